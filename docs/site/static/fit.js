// Measure each table and displayed formula in ems, so that book.css can fit it to any page.
addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  for (const cell of document.querySelectorAll("article td")) {
    // A number must not break after its "e-" or its "±".
    if (/^[-−+\d.e ±†%]+$/.test(cell.textContent.trim())) cell.classList.add("number");
  }
  const wide = [...document.querySelectorAll("article table.table, article div.math")];
  for (const one of wide) {
    const frame = Object.assign(document.createElement("div"), { className: "fitted" });
    one.replaceWith(frame);
    frame.append(one);
    one.style.width = "min-content";
  }
  const ems = wide.map((one) => one.offsetWidth / parseFloat(getComputedStyle(one).fontSize));
  wide.forEach((one, i) => {
    one.style.width = "";
    one.style.setProperty("--ems", ems[i] || 1);
  });
  dispatchEvent(new Event("fitted"));
});
