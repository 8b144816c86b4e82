// One test's signals, breaths and fits, as report/detail.py describes them and encoding.py packs them.

import { api } from "mbw/api";
import { about, parcel, study } from "mbw/store";

/** @typedef {import("mbw/store").Row} Row */
/** @typedef {Record<string, number>} Breath */
/** @typedef {{breaths: Breath[], washout: Breath[], flags: Row[]} & Row} Detail `washout` begins at breath 0. */

const MISSING_LEVEL = 0xffff;

/** @param {string} text */
const bytesOf = (text) => Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer;

/**
 * @param {any} value
 * @returns {any}
 */
function unpack(value) {
  if (value === null || typeof value !== "object" || Array.isArray(value)) return value;
  if ("uint16" in value) {
    const levels = new Uint16Array(bytesOf(value.uint16));
    return Array.from(levels, (n) => (n === MISSING_LEVEL ? Number.NaN : value.low + n * value.step));
  }
  if ("float32" in value) {
    const [all, width] = [Array.from(new Float32Array(bytesOf(value.float32))), value.width];
    return width ? Array.from({ length: all.length / width }, (_, i) => all.slice(i * width, (i + 1) * width)) : all;
  }
  return Object.fromEntries(Object.entries(value).map(([name, part]) => [name, unpack(part)]));
}

/**
 * @param {Row} packed
 * @returns {Detail}
 */
export function unpackDetail(packed) {
  const detail = unpack(packed);
  const columns = Object.entries(detail.breaths);
  /** @type {Breath[]} */
  const breaths = [...(detail.breaths.k ?? []).keys()].map((i) =>
    Object.fromEntries(columns.map(([name, values]) => [name, values[i]])),
  );
  return { ...detail, breaths, washout: breaths.filter((breath) => Number.isFinite(breath.gas)) };
}

/**
 * A page that is opened from the disk can read a file beside it only as a script.
 * @param {string} key
 * @returns {Promise<Row | undefined>}
 */
function loadBeside(key) {
  return new Promise((resolve) => {
    /** @type {HTMLScriptElement & {detail?: Row}} */
    const script = document.createElement("script");
    script.src = `${study.get().folder}/${key}.js`;
    script.onload = script.onerror = () => {
      script.remove();
      resolve(script.detail);
    };
    document.head.append(script);
  });
}

/**
 * It fails with words for the reader.
 * @param {Row} test
 */
export async function fetchDetail(test) {
  if (about.served) return unpackDetail(await api("test", null, { test_id: test.test_id }));
  const packed = parcel(`detail-${test.key}`) ?? (await loadBeside(test.key));
  if (packed) return unpackDetail(packed);
  throw new Error(
    `This test's curves are in the folder ${study.get().folder}, which is missing or out of date. ` +
      "Keep that folder beside the report. If they came in a zip file, unpack both.",
  );
}

/**
 * Null if it cannot be had.
 * @param {Row} test
 */
export const loadDetail = (test) => fetchDetail(test).catch(() => null);
