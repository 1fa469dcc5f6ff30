// Conveniences only. Every page works without them.
const each = (selector, act) => document.querySelectorAll(selector).forEach(act);

each("form[data-automatic]", (form) => form.submit());

each("form[data-confirm]", (form) =>
  form.addEventListener("submit", (event) => confirm(form.dataset.confirm) || event.preventDefault()),
);

each("button[data-copy]", (button) => {
  button.hidden = !navigator.clipboard;
  button.addEventListener("click", async () => {
    await navigator.clipboard.writeText(button.nextElementSibling.textContent);
    button.firstChild.textContent = "Copied";
  });
});

// A link's code follows its #, where no server sees it. The tab keeps it while its owner signs in.
each("[data-code]", (holder) => {
  if (location.hash.length > 1) {
    sessionStorage.setItem(location.pathname, location.hash.slice(1));
    history.replaceState(null, "", location.pathname + location.search);
  }
  const [input, code] = [holder.querySelector("input[name=code]"), sessionStorage.getItem(location.pathname)];
  if (!input || input.value || !code) return;
  input.value = code;
  input.closest(".field").hidden = true;
  input.form.addEventListener("submit", () => sessionStorage.removeItem(location.pathname));
});

each("input[data-select-all]", (all) => {
  all.closest("label").hidden = false;
  all.addEventListener("change", () => {
    for (const box of all.form.querySelectorAll(`input[name="${all.dataset.selectAll}"]`)) box.checked = all.checked;
  });
});

document.querySelector(".sidebar [aria-current]")?.scrollIntoView({ block: "nearest", inline: "center" });
