// The tests to review, those whose decision matters most first.

const NOTABLE_SHIFT_PERCENT = 5; // Of a visit's mean LCI: more than one breath makes in an infant.
const NEEDS = { only: "The visit has no other complete trial", short: "The visit is short of trials" };

const isReviewed = (test) => hasDecision(storedDecision(test)) && !test.flags.includes("review_outdated");
const isDue = (test) => !isReviewed(test) && present(test.stake) && (test.attention || test.shift_percent >= NOTABLE_SHIFT_PERCENT);
const byStake = (a, b) => b.stake - a.stake;

function countQueue() {
  byId("queue-count").textContent = tests.filter(isDue).length || "";
}

function stakeWords({ subject, need, shift_percent }) {
  const shift = shift_percent >= 0.5 && `Moves the visit's mean LCI by ${fixed(shift_percent, 0)}%`;
  const words = [subject ? NEEDS[need] : "No other trial is known", shift].filter(Boolean);
  return words.length ? [words[0], words[1] && el("small.reason", {}, words[1])] : el("span.quiet", {}, "Little: the visit has enough trials");
}

function decided(test) {
  const [label, { note }] = [decisionLabel(test), storedDecision(test)];
  return [label !== "note" && label, note && el("small.reason", { title: note }, note)];
}

function drawQueue() {
  const [due, done] = [tests.filter(isDue).sort(byStake), tests.filter(isReviewed)];
  listed = due.length ? due : done; // This order holds while the reviewer steps through it.
  const cells = (test) => [testLink(test), test.subject, outcomeBadge(test.outcome), findingsCell(test), stakeWords(test), decided(test)];
  fill(byId("queue").tBodies[0], [...due, ...done].map((test) => el("tr", {}, cells(test).map((cell) => el("td", {}, cell)))));
  byId("queue-title").textContent = due.length ? `${counted(due.length, "test")} to review` : "Nothing is left to review";
  byId("queue-lead").textContent = due.length
    ? "First come those whose decision matters most to their visit's result."
    : "Any test can still be opened from the Overview. The tables are under Export.";
  byId("begin").hidden = !due.length;
  byId("queue-card").hidden = !due.length && !done.length;
}

function beginReview() {
  if (!byId("begin").hidden) location.hash = testAddress(listed[0]);
}

byId("begin").addEventListener("click", beginReview);
