// Comparing the study with the table of a lab's present software.

const compareForm = byId("compare");

const markComparisonOutdated = () => byId("compared-before")?.removeAttribute("hidden");

compareForm.elements.table.required = true;
compareForm.addEventListener("submit", () => {
  const { table, date_order } = compareForm.elements;
  followTask(ask("compare", { table: table.value, date_order: date_order.value || null }), "Comparing");
});
if (state.behind) markComparisonOutdated();
