// The dead space, and how to read files, for all recordings or for one folder's.

import { Choice, TextField } from "mbw/fields";
import { baseName } from "mbw/opened";
import { NumberField } from "mbw/parts";
import { choosePath } from "mbw/picker";
import { settingIn, withOwn, withSetting } from "mbw/settings/draft";
import { foldersOf } from "mbw/settings/recordings";
import { rowsOf } from "mbw/store";
import { html } from "mbw/view";
import { useState } from "preact/hooks";

/** @typedef {import("mbw/settings/draft").Form} Form */

const MOST_ML = 500;
const OTHER_FOLDER = "?";
const FORMATS = {
  wbreath: "WBreath",
  "spiroware-a": "Spiroware A-file",
  "spiroware-b": "Spiroware B-file",
  innocor: "Innocor",
  delimited: "Other table of signals",
  "breath-table": "Table of breaths",
};

/** @param {{bind: Form["bind"], placeholder: string}} props */
export const DeadSpaceFields = ({ bind, placeholder }) => html`<div class="two-columns">
  <${NumberField} label="Dead space before the sensor (mL)" max=${MOST_ML} placeholder=${placeholder}
    ...${bind("signal.pre_ml")} />
  <${NumberField} label="Dead space after the sensor (mL)" max=${MOST_ML} placeholder=${placeholder}
    ...${bind("signal.post_ml")} />
</div>`;

/**
 * Ties fields to a folder's own settings. An empty field leaves that of all recordings in force.
 * @param {Form} form
 * @param {string} folder
 * @returns {Form["bind"]}
 */
function bindFolder({ draft, inForce, change }, folder) {
  const own = draft.settings.recordings?.folders?.[folder] ?? inForce.own?.[folder] ?? {};
  return (name) => ({
    name,
    value: settingIn(name, own) === "unset" ? null : settingIn(name, own),
    onChange: (value) => change({ settings: withOwn(draft, folder, withSetting(own, name, value ?? undefined)) }),
  });
}

/** @param {{bind: Form["bind"], headings: string[], usual: string}} props */
function Reading({ bind, headings, usual }) {
  /** @param {string[]} units */
  const among = (...units) => ({ "": usual, ...Object.fromEntries(units.map((unit) => [unit, unit])) });
  /** @type {(label: string, name: string, empty?: string) => unknown} */
  const column = (label, name, empty) =>
    html`<${TextField} label=${label} suggestions=${headings} placeholder=${usual} ...${bind(name, empty)} />`;
  return html`<details>
    <summary>Files from another device: which column is which</summary>
    <div class="two-columns">
      ${column("Column of time", "input.time_column", "time")}
      <${Choice} label="Unit of time" options=${among("s", "ms")} ...${bind("input.time_unit")} />
      ${column("Column of flow", "input.flow_column", "flow")}
      <${Choice} label="Unit of flow" options=${among("L/s", "mL/s", "L/min")} ...${bind("input.flow_unit")} />
      ${column("Column of tracer gas", "input.tracer_column")}
      <${Choice} label="Unit of tracer gas" options=${among("percent", "fraction", "ppm")} ...${bind("input.tracer_unit")} />
      ${column("Or column of molar mass", "input.molar_mass_column")}
      <${Choice} label="Tracer gas" options=${among("SF6", "N2")} ...${bind("input.tracer")} />
      <${NumberField} label="Delay of gas behind flow (s)" min=${-1} max=${5} placeholder=${usual}
        ...${bind("input.delay_s")} />
      <${Choice} label="Kind of file" options=${{ "": usual, ...FORMATS }} ...${bind("input.format", "auto")} />
      <${Choice} label="Flow when breathing in" options=${among("positive", "negative")}
        ...${bind("input.inspiration", "auto")} />
      <${Choice} label="Correction of Spiroware A-files"
        options=${{ "": usual, legacy: "As before Spiroware 3.3.1" }} ...${bind("signal.crosstalk", "current")} />
    </div>
  </details>`;
}

/** @param {import("mbw/settings/draft").Tables} [tables] */
const hasAny = (tables = {}) => Object.values(tables).flatMap(Object.values).some((value) => value !== undefined);

/** @param {{form: Form}} props */
export function Equipment({ form }) {
  const { draft, inForce, survey } = form;
  const [folder, setFolder] = useState("");
  const own = { ...inForce.own, ...draft.settings.recordings?.folders };
  /** @param {string} path */
  const words = (path) =>
    `Only ${baseName(path)}${hasAny(own[path]) ? " (has its own)" : ""}`;
  const folders = [...new Set([...foldersOf(form), ...Object.keys(own), folder])].filter(Boolean);
  const scopes = {
    "": "All recordings",
    ...Object.fromEntries(folders.map((path) => [path, words(path)])),
    [OTHER_FOLDER]: "Only another folder…",
  };
  /** @param {string | null} path */
  const choose = async (path) => setFolder(path === OTHER_FOLDER ? await choosePath("folder") : (path ?? ""));
  const bind = folder ? bindFolder(form, folder) : form.bind;
  const found = survey.answer?.found ? rowsOf(survey.answer.found) : [];
  const headings = [...new Set(found.flatMap((row) => row.headings.split("\t")))].filter(Boolean);
  return html`<section class="card stack">
    <h2>Equipment</h2>
    <${Choice} label="These settings are for" name="recordings.folders" options=${scopes} value=${folder}
      onChange=${choose} />
    <${DeadSpaceFields} key=${folder} bind=${bind}
      placeholder=${folder ? "As for all recordings" : "The file's, or the default"} />
    <${Reading} bind=${bind} headings=${headings} usual=${folder ? "As for all recordings" : "Automatic"} />
  </section>`;
}
