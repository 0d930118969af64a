"use strict";
// Sort the verdicts by a column: numbers largest first, text from A to Z, and then the reverse.
document.querySelectorAll("#verdicts th").forEach((heading, column, headings) => {
  heading.addEventListener("click", () => {
    const body = document.querySelector("#verdicts tbody"), rows = [...body.rows];
    const numeric = "key" in rows[0].cells[column].dataset, now = heading.ariaSort;
    const descending = now ? now === "ascending" : numeric;
    const number = (cell) => Number(cell.dataset.key.replace("inf", "Infinity"));
    const order = new Intl.Collator("en", { numeric: true }).compare;
    rows.sort((first, second) => {
      const [a, b] = [first.cells[column], second.cells[column]], sign = descending ? -1 : 1;
      if (!numeric) return sign * order(a.textContent, b.textContent);
      // A row with no value is last either way.
      return isNaN(number(a)) - isNaN(number(b)) || sign * (number(a) - number(b)) || 0;
    });
    body.append(...rows);
    headings.forEach((other) => other.removeAttribute("aria-sort"));
    heading.ariaSort = descending ? "descending" : "ascending";
  });
});
