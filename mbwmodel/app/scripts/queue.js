// The tests to review, those whose decision matters most first.

const isReviewed = (test) => test.queue_state === "done";
const isDue = (test) => test.queue_state === "due";
const byStake = (a, b) => b.queue_priority - a.queue_priority;

function countQueue() {
  byId("queue-count").textContent = tests.filter(isDue).length || "";
}

function decided(test) {
  const [label, { note }] = [decisionLabel(test), storedDecision(test)];
  return [label !== "note" && label, note && el("small.reason", { title: note }, note)];
}

function drawQueue() {
  const [due, done] = [tests.filter(isDue).sort(byStake), tests.filter(isReviewed)];
  listed = due.length ? due : done; // This order holds while the reviewer steps through it.
  const cells = (test) => [testLink(test), test.subject, outcomeBadge(test.outcome), findingsCell(test), test.queue_why, decided(test)];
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
