// The study's data, as encoding.py packed it.

const study = JSON.parse(byId("study").textContent);
const MISSING_LEVEL = 0xffff;

const unpackRows = ({ columns, data }) =>
  data.map((values) => Object.fromEntries(columns.map((name, i) => [name, values[i]])));

function unpackTests(table) {
  return unpackRows(table).map((test) => {
    const flags = [...test.flags.split(";"), test.frc_outlier && "frc_outlier"].filter(Boolean);
    const cautions = CAUTIONS.filter((name) => flags.includes(name));
    return { ...test, flags, cautions, attention: test.outcome !== "ok" || CONCERNS.some((name) => flags.includes(name)) };
  });
}

const tests = unpackTests(study.tests).sort((a, b) => naturalOrder(a.test_id, b.test_id));
const visits = unpackRows(study.visits);
const testsById = new Map(tests.map((test) => [test.test_id, test]));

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

/** A test's signals, breaths and fit; null if they cannot be had. */
async function loadDetail(test) {
  const packed = await loadPacked(test);
  if (!packed) return null;
  const detail = unpack(packed);
  const columns = Object.entries(detail.breaths);
  const breath = (_, i) => Object.fromEntries(columns.map(([name, values]) => [name, values[i]]));
  const breaths = (detail.breaths.k ?? []).map(breath);
  return { ...detail, breaths, washout: breaths.filter((b) => Number.isFinite(b.gas)) };
}
