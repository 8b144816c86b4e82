// The study's data, as encoding.py packed it.

const study = JSON.parse(byId("study").textContent);
const MISSING_LEVEL = 0xffff;

const unpackRows = ({ columns, data }) =>
  data.map((values) => Object.fromEntries(columns.map((name, i) => [name, values[i]])));

const tests = unpackRows(study.tests).sort((a, b) => naturalOrder(a.test_id, b.test_id));
const visits = unpackRows(study.visits);
const testsById = new Map(tests.map((test) => [test.test_id, test]));

for (const test of tests) {
  test.flags = [...test.flags.split(";"), test.frc_outlier && "frc_outlier"].filter(Boolean);
  test.cautions = CAUTIONS.filter((name) => test.flags.includes(name));
  test.attention = test.outcome !== "ok" || CONCERNS.some((name) => test.flags.includes(name));
}

const bytesOf = (text) => Uint8Array.from(atob(text), (c) => c.charCodeAt(0)).buffer;

function unpack(value) {
  if (value === null || typeof value !== "object" || Array.isArray(value)) return value;
  if ("uint16" in value) {
    const levels = new Uint16Array(bytesOf(value.uint16));
    return Array.from(levels, (n) => (n === MISSING_LEVEL ? NaN : value.low + n * value.step));
  }
  if ("float32" in value) {
    const all = Array.from(new Float32Array(bytesOf(value.float32)));
    const row = (_, i) => all.slice(i * value.width, (i + 1) * value.width);
    return value.width ? Array.from({ length: all.length / value.width }, row) : all;
  }
  return Object.fromEntries(Object.entries(value).map(([name, part]) => [name, unpack(part)]));
}

/** A test's signals, breaths and fit; null if their file is missing or damaged. */
async function loadDetail(test) {
  const inline = byId(`detail-${test.key}`);
  const packed = inline ? JSON.parse(inline.textContent) : await loadBeside(test.key);
  if (!packed) return null;
  const detail = unpack(packed);
  const columns = Object.entries(detail.breaths);
  const breath = (_, i) => Object.fromEntries(columns.map(([name, values]) => [name, values[i]]));
  const breaths = (detail.breaths.k ?? []).map(breath);
  return { ...detail, breaths, washout: breaths.filter((b) => Number.isFinite(b.gas)) };
}

function loadBeside(key) {
  return new Promise((resolve) => {
    const script = el("script", { src: `${study.folder}/${key}.js` });
    script.onload = script.onerror = () => {
      script.remove();
      resolve(script.detail);
    };
    document.head.append(script);
  });
}
