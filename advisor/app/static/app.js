// What the pages cannot do without a script: wait for work, take dropped files and pasted cells, and guard typing.
(() => {
  const all = (selector, action) => document.querySelectorAll(selector).forEach(action);
  const LOST = "The app does not answer. Is it still running?";

  all("[data-load]", async (box) => {
    const answer = await fetch(box.dataset.load).catch(() => null);
    if (!answer?.ok) return (box.textContent = answer ? "The files could not be read. Reload to try again." : LOST);
    box.innerHTML = await answer.text();
    dispatchEvent(new Event("blocksadded"));
  });

  all("[data-progress]", async (card) => {
    const [status, bar] = [card.querySelector("[role=status]"), card.querySelector("progress")];
    for (;;) {
      const answer = await fetch(card.dataset.progress).catch(() => null);
      const run = answer?.ok ? await answer.json() : null;
      if (answer && run?.state !== "running") return location.reload();
      const [done, total] = run?.steps ?? [0, 0];
      const text = run ? run.message + (total ? ` (${done} of ${total} done)` : "") : LOST;
      if (status.textContent !== text) status.textContent = text;
      if (total) Object.assign(bar, { max: total, value: done });
      else bar.removeAttribute("value");
      await new Promise((wake) => setTimeout(wake, run ? 150 : 2000));
    }
  });

  all("input[type=file]", (input) =>
    input.addEventListener("change", () => {
      const most = document.body.dataset.mostMb;
      const tooLarge = [...input.files].reduce((sum, file) => sum + file.size, 0) > most * 1e6;
      input.setCustomValidity(tooLarge ? `That is over the limit of ${most} MB. Zip it, or export fewer years.` : "");
      if (!input.reportValidity()) return (input.value = "");
      const names = [...input.files].map((file) => file.name).join(", ");
      if (names && input.closest(".drop")) input.nextElementSibling.textContent = names;
      if (names && "send" in input.dataset) input.form.requestSubmit();
    }),
  );
  all(".drop input", (input) => {
    for (const type of ["dragenter", "dragleave", "drop"])
      input.addEventListener(type, () => input.parentElement.classList.toggle("over", type === "dragenter"));
  });

  // Cells from a spreadsheet spread over the grid; a table with headings goes whole to the box that reads those.
  all("table.grid", (grid) =>
    grid.addEventListener("paste", (event) => {
      const text = event.clipboardData.getData("text").trimEnd();
      if (!/[\t\n]/.test(text)) return;
      event.preventDefault();
      const lines = text.split(/\r?\n/);
      if (!/\d/.test(lines[0])) return Object.assign(grid.closest("form").pasted, { value: text }).focus();
      const cell = event.target.closest("td");
      let row = cell.parentElement;
      for (const line of lines) {
        line.split("\t").forEach((value, place) => {
          const input = row.cells[cell.cellIndex + place]?.firstElementChild;
          if (input) input.value = value;
        });
        if (!row.nextElementSibling) row.after(emptyRowAfter(row));
        row = row.nextElementSibling;
      }
      edited = grid.closest("form");
    }),
  );
  function emptyRowAfter(row) {
    const copy = row.cloneNode(true);
    const number = (copy.cells[0].textContent = row.sectionRowIndex + 2);
    for (const input of copy.querySelectorAll("input"))
      Object.assign(input, { value: "", ariaLabel: input.ariaLabel.replace(/\d+/, number), ariaInvalid: null });
    return copy;
  }

  // Schedules of other rate books are hidden, unless they are chosen and so need to be seen.
  all("#rate_book", (select) => {
    const narrow = () =>
      all("[data-book]", (choice) => {
        const chosen = choice.selected || choice.querySelector(":checked");
        choice.hidden = !chosen && !["", select.value || select.dataset.default].includes(choice.dataset.book);
      });
    select.addEventListener("change", narrow);
    narrow();
  });

  let edited = document.querySelector("form.edit:has(.alert)");
  addEventListener("input", ({ target }) => (edited = target.closest("form.edit") ?? edited));
  addEventListener("submit", ({ target }) => target === edited && (edited = null));
  addEventListener("beforeunload", (event) => edited && event.preventDefault());

  all("[data-back]", (button) => button.addEventListener("click", () => history.back()));
  document.querySelector("[aria-invalid=true]")?.focus();
  document.querySelector(".steps-bar [aria-current]")?.scrollIntoView({ block: "nearest", inline: "center" });
})();
