// The words and signs for outcomes, flags and results. No meaning rests on colour alone.

// In the order in which they need attention.
const OUTCOMES = {
  error: { label: "Unreadable", sign: "?", meaning: "The file could not be read" },
  rejected: { label: "Rejected", sign: "✕", meaning: "No result" },
  incomplete: { label: "Incomplete", sign: "◐", meaning: "Short of 1/40, with no converged fit" },
  rescued: { label: "Rescued", sign: "↗", meaning: "Short of 1/40, with an LCI known to within 25%" },
  ok: { label: "OK", sign: "✓", meaning: "Complete washout" },
};

// Flags that put a model-based number in doubt. They go wherever that number goes.
const CAUTIONS = ["not_converged", "prior_conflict", "prior_not_converged", "prior_reused", "uncalibrated"];
// Flags that call for a look at a test that is otherwise in order.
const CONCERNS = [
  ...CAUTIONS,
  ...["maybe_nitrogen", "nitrogen_rough"],
  ...["not_fitted", "frc_outlier", "review_outdated", "source_missing", "source_unreadable"],
  ...["sensor_unusual", "correction_withdrawn", "step_response_uncertain", "flow_offset", "o2_delay", "mmss_delay"],
];

const FLAG_LABELS = {
  btps_assumed: "BTPS assumed",
  frc_mismatch: "FRC mismatch",
  frc_outlier: "FRC outlier",
  frc_spread: "FRC spread",
  from_washin: "from the wash-in",
  incomplete_washin: "incomplete wash-in",
  lci_uncertain: "standard LCI uncertain",
  mmss_delay: "MMss delay",
  near_threshold: "end near threshold",
  no_z_scores: "no z-scores",
  o2_delay: "O₂ delay",
  review: "reviewer's decision",
};

const QUANTITIES = {
  lci: { label: "LCI", decimals: 2, model: "lci_model", pooled: "lci_visit" },
  frc_ml: { label: "FRC (mL)", decimals: 0, model: "frc_model_ml", pooled: "frc_visit_ml" },
  cev_ml: { label: "CEV (mL)", decimals: 0, model: "cev_model_ml" },
  end_breath: { label: "Breaths to 1/40", decimals: 0, model: "theta", modelDecimals: 1 },
};

const flagLabel = (name) => FLAG_LABELS[name] ?? name.replaceAll("_", " ");
const cautionBadges = (names) => names.map((name) => el("span.caution", {}, flagLabel(name)));
const testAddress = (test) => `#test=${encodeURIComponent(test.test_id)}`;
const testLink = (test) => el("a", { href: testAddress(test) }, test.test_id);
const standardValue = (test, name) => fixed(test[name], QUANTITIES[name].decimals);

function outcomeBadge(outcome) {
  const { sign, label } = OUTCOMES[outcome];
  return el(`span.badge.${outcome}`, {}, el("i", { ariaHidden: "true" }, sign), label);
}

/** A model-based median with its interval: struck out if unconverged, marked if in doubt. */
function modelValue(test, name) {
  const { model, decimals, modelDecimals = decimals } = QUANTITIES[name];
  if (!present(test[model])) return "–";
  const [median, lo, hi] = ["", "_lo", "_hi"].map((end) => fixed(test[model + end], modelDecimals));
  const tag = test.converged === false ? "s" : "span";
  return el(
    `${tag}.estimate${test.cautions.length ? ".doubtful" : ""}`,
    { title: test.cautions.map(flagLabel).join(", ") },
    el("b", {}, median),
    " ",
    el("small", {}, `(${lo}–${hi})`),
  );
}
