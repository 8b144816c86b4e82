// Settings in a form. Only those that the user touched are sent, so a study keeps all its others.

const settingFields = (form) => [...form.elements].filter((field) => field.name?.includes("."));

function fieldValue(field) {
  if (field.type === "checkbox") return field.checked;
  const text = field.value.trim().replace(/^"(.*)"$/, "$1"); // Explorer copies a path in quotes.
  if (!text) return field.name === "fit.prior" ? "diffuse" : null;
  return field.type === "number" ? +text : text;
}

function choicesIn(form) {
  const settings = {};
  for (const field of settingFields(form).filter((each) => each.dataset.touched)) {
    const [section, name] = field.name.split(".");
    (settings[section] ??= {})[name] = fieldValue(field);
  }
  return { settings, settings_file: fieldValue(form.elements.settings_file) };
}

/** Show settings in the fields that the user has not touched. */
function showSettings(form, settings, touch = false) {
  for (const field of settingFields(form).filter((each) => !each.dataset.touched)) {
    const [section, name] = field.name.split(".");
    const value = settings[section]?.[name];
    if (value === undefined) continue;
    const unlisted = field.options && ![...field.options].some((option) => option.value === (value ?? ""));
    if (unlisted) field.add(new Option(value, value));
    field[field.type === "checkbox" ? "checked" : "value"] = value ?? "";
    if (touch) field.dataset.touched = "yes";
  }
}

for (const form of [byId("setup"), byId("watch")]) {
  form.addEventListener("input", ({ target }) => (target.dataset.touched = "yes"));
}
