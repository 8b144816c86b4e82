// The counts that the report opens with. Each is a button that filters the table.

function tallies(outcome, members) {
  const tags = members.flatMap((test) => [
    ...(test.cause ? [`cause:${test.cause}`] : []),
    ...test.flags.filter((name) => outcome === "ok" || CONCERNS.includes(name)),
  ]);
  const rank = (tag) => (tag.startsWith("cause:") ? 0 : CONCERNS.includes(tag) ? 1 : 2);
  return [...grouped(tags, (tag) => tag)]
    .map(([tag, found]) => ({ tag, count: found.length }))
    .sort((a, b) => rank(a.tag) - rank(b.tag) || b.count - a.count);
}

function tile(outcome) {
  const members = tests.filter((test) => test.outcome === outcome);
  if (!members.length && ["incomplete", "error"].includes(outcome)) return null;
  const line = ({ tag, count }) =>
    el(
      "button",
      { type: "button", onclick: () => filterTests(outcome, tag) },
      el(CONCERNS.includes(tag) ? "span.caution" : "span", {}, flagLabel(tag.replace("cause:", ""))),
      el("b", {}, count.toLocaleString("en")),
    );
  return el(
    `div.card.tile.${outcome}`,
    {},
    el(
      "button.total",
      { type: "button", onclick: () => filterTests(outcome) },
      el("b", {}, members.length.toLocaleString("en")),
      outcomeBadge(outcome),
    ),
    el("p.quiet", {}, OUTCOMES[outcome].meaning),
    outcome !== "error" && el("ul", {}, tallies(outcome, members).map((each) => el("li", {}, line(each)))),
  );
}

function drawCounts() {
  const distinct = (valueOf) => [...new Set(tests.map(valueOf))].filter(Boolean);
  const due = tests.filter((test) => test.attention).length;
  const total = counted(tests.length, "test");
  byId("headline").textContent = due
    ? `${due.toLocaleString("en")} of ${total} ${due === 1 ? "needs" : "need"} attention`
    : `${total}, none needing attention`;
  const subjects = distinct((test) => test.subject).length;
  const methods = distinct((t) => t.model && `the ${t.model} model, ${t.prior} prior and ${t.engine} engine`);
  byId("method").textContent =
    (subjects ? `${counted(subjects, "subject")}. ` : "") +
    (methods.length ? `Fitted with ${methods.join("; ")}.` : "No model has been fitted.");
  const corrections = distinct((test) => test.tracer === "N2" && test.n_breaths && test.crosstalk);
  byId("pooled").hidden = !(corrections.includes("legacy") && corrections.includes("current"));
  fill(byId("tiles"), Object.keys(OUTCOMES).reverse().map(tile));
}
