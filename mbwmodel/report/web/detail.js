// A test's signals and breaths, as encoding.py packed them.

import { api } from "mbw/api";
import { about, parcel, study } from "mbw/store";

/** @typedef {import("mbw/store").Row} Row */

/** @param {string} text */
const floatsOf = (text) => Array.from(new Float32Array(Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer));

/** @param {string} key A script, unlike JSON, loads from the disk. */
function loadBeside(key) {
  return new Promise((resolve) => {
    const script = Object.assign(document.createElement("script"), { src: `${study.get().folder}/${key}.js`, detail: null });
    script.onload = script.onerror = () => {
      script.remove();
      resolve(script.detail);
    };
    document.head.append(script);
  });
}

/**
 * @param {Row} test
 * @returns {Promise<{washout: Row[]} | null>}
 */
export async function loadDetail({ test_id, key }) {
  const packed = about.served ? await api("test", null, { test_id }) : (parcel(`detail-${key}`) ?? (await loadBeside(key)));
  if (!packed?.breaths.gas) return null;
  const [k, gas] = [packed.breaths.k, packed.breaths.gas].map(({ float32 }) => floatsOf(float32));
  return { washout: k.map((_, i) => ({ k: k[i], gas: gas[i] })).filter((breath) => Number.isFinite(breath.gas)) };
}
