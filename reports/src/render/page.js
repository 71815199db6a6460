"use strict";
const all = (selector) => [...document.querySelectorAll(selector)];
const [filter, words, problems, nothing] = ["filter", "words", "problems", "nothing"].map((id) =>
  document.getElementById(id),
);
const items = all("[data-item]").map((element) => ({
  element,
  text: `${element.dataset.item} ${element.textContent}`.toLowerCase(),
}));

function applyFilter() {
  const wanted = words.value.toLowerCase().split(/\s+/);
  for (const { element, text } of items) {
    const wrongKind = problems.checked && !("problem" in element.dataset);
    element.hidden = wrongKind || !wanted.every((word) => text.includes(word));
  }
  for (const group of all("[data-group]")) {
    group.hidden = !group.querySelector("[data-item]:not([hidden])");
  }
  nothing.hidden = items.some(({ element }) => !element.hidden);
}

filter.hidden = items.length === 0;
filter.addEventListener("input", applyFilter);

// Paper cannot unfold anything. Reproducers and lists of rows are long, so they stay as they are.
addEventListener("beforeprint", () => {
  const folded = all("details:not([open], .aside)");
  const setOpen = (open) => folded.forEach((details) => (details.open = open));
  setOpen(true);
  addEventListener("afterprint", () => setOpen(false), { once: true });
});
