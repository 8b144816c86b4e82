// A run that is being set up. Only the settings that the user touched are sent, so a study keeps its others.

import { api } from "mbw/api";
import { useEffect, useState } from "preact/hooks";

/** @typedef {Record<string, Record<string, any>>} Tables Settings, by section and name. */
/**
 * @typedef {{inputs: string[], remove: string[], out: string | null, settings: Tables,
 *   settings_file?: string | null, limits?: string | null, relearn?: boolean}} Draft
 */
/**
 * @typedef {{settings: Tables, out?: string, exists?: boolean, folders?: string[], excluded?: string[],
 *   own?: Record<string, Tables>, key?: string}} InForce
 */
/** @typedef {{name: string, value: any, onChange: (value: any) => void}} Bound What ties a field to a setting. */
/** @typedef {ReturnType<typeof useDraft>} Form */

const TYPING_MS = 400;
/** Drafts outlast a visit to another place. @type {Map<string, Draft>} */
const drafts = new Map();

/**
 * Tables with one setting, such as `signal.pre_ml`, changed. An undefined value is left out when sent.
 * @param {Tables} tables
 * @param {string} setting
 * @param {unknown} value
 * @returns {Tables}
 */
export function withSetting(tables, setting, value) {
  const [section, name] = setting.split(".");
  return { ...tables, [section]: { ...tables[section], [name]: value } };
}

/**
 * A draft's settings, with those of one folder replaced.
 * @param {Draft} draft
 * @param {string} folder
 * @param {Tables | undefined} own
 */
export const withOwn = ({ settings }, folder, own) =>
  withSetting(settings, "recordings.folders", { ...settings.recordings?.folders, [folder]: own });

/**
 * A setting's value in the first of the tables that has one.
 * @param {string} setting
 * @param {(Tables | undefined)[]} layers
 */
export function settingIn(setting, ...layers) {
  const [section, name] = setting.split(".");
  return layers.map((tables) => tables?.[section]?.[name]).find((value) => value !== undefined);
}

/**
 * Whether a number field has refused what was typed. It would be sent as an empty one.
 * @param {unknown} value
 * @returns {boolean}
 */
export const hasRefused = (value) =>
  Number.isNaN(value) || (typeof value === "object" && Object.values(value ?? {}).some(hasRefused));

/**
 * A route's latest answer or refusal for a draft, and whether it is for the draft as it is now.
 * @param {string} route
 * @param {Draft} draft
 */
function useAnswer(route, draft) {
  const [last, setLast] = useState(/** @type {{of?: Draft, answer?: any, error?: import("mbw/api").Refusal}} */ ({}));
  useEffect(() => {
    let wanted = !hasRefused(draft);
    async function ask() {
      const result = await api(route, draft).then((answer) => ({ answer }), (error) => ({ error }));
      if (wanted) setLast((before) => ({ answer: before.answer, of: draft, ...result }));
    }
    const timer = setTimeout(() => wanted && ask(), last.of ? TYPING_MS : 0);
    return () => {
      wanted = false;
      clearTimeout(timer);
    };
  }, [draft]);
  return { ...last, isCurrent: last.of === draft };
}

/** @param {string} out The study's folder, or "" for a new study. */
export function useDraft(out) {
  const [draft, setDraft] = useState(
    /** @type {Draft} */ (drafts.get(out) ?? { inputs: [], remove: [], out: out || null, settings: {} }),
  );
  drafts.set(out, draft);
  /** @type {InForce} */
  const inForce = useAnswer("settings", draft).answer ?? { settings: {} };
  /** @param {Partial<Draft>} changes */
  const change = (changes) => setDraft((before) => ({ ...before, ...changes }));
  return {
    draft,
    inForce,
    survey: useAnswer("survey", draft),
    change,
    /**
     * Tie a field to a setting. An emptied field gives the value `empty`.
     * @param {string} name
     * @param {unknown} [empty]
     * @returns {Bound}
     */
    bind(name, empty = null) {
      const value = settingIn(name, draft.settings, inForce.settings);
      return {
        name,
        value: value === empty ? null : value,
        onChange: (next) => change({ settings: withSetting(draft.settings, name, next ?? empty) }),
      };
    },
  };
}
