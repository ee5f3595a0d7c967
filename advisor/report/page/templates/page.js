// Draws each chart from the JSON beside it, and again whenever its width changes or the page is printed.
(() => {
  const PRINT_WIDTH = 680; // Letter or A4 less the margins, in CSS pixels; page.css has the same.
  const NARROW = 480;
  const AT_ONCE = 14;
  // The charts' neutral colours and their blue (figures.py), for a dark page.
  const IN_THE_DARK = { "#1b2733": "#e6ebf0", "#7b8794": "#98a4b0", "#c3cad2": "#5d6a77", "#e8ebef": "#2b3641", "#fff": "#19212a", "#0072b2": "#3d9fe0" };
  const dark = matchMedia("(prefers-color-scheme: dark)");
  const charts = [];
  let printing = false;

  function draw(chart, width) {
    const state = `${width} ${printing} ${dark.matches}`;
    if (!width || state === chart.drawnFor) return;
    chart.drawnFor = state;
    const recolour = (_, value) => (typeof value === "string" && value[0] === "#" && IN_THE_DARK[value]) || value;
    const { data, layout } = JSON.parse(chart.nextElementSibling.textContent, dark.matches && !printing && recolour);
    layout.width = width;
    if (printing || width < NARROW) {
      layout.font.size = 10;
      layout.dragmode = false; // A thumb must still scroll the page; the slider zooms.
    }
    if (printing) {
      layout.height *= 0.78;
      delete layout.xaxis.rangeslider;
    }
    const zooms = layout.dragmode === "zoom";
    // The buttons are named, so that none that talks to a server can appear.
    const buttons = [["zoomIn2d", "zoomOut2d", "resetScale2d"]];
    const config = { displayModeBar: zooms, modeBarButtons: buttons, displaylogo: false, showTips: false };
    Plotly.newPlot(chart, data, layout, config);
  }

  const fit = (chart) => printing || draw(chart, chart.clientWidth);
  const observer = new ResizeObserver((entries) => requestAnimationFrame(() => entries.forEach((e) => fit(e.target))));
  // A portfolio has many charts: past the first site's they are drawn one at a time, so the page can be read meanwhile.
  const waiting = [];
  function drawNext(count) {
    for (const chart of waiting.splice(0, count)) {
      fit(chart);
      observer.observe(chart);
    }
    if (waiting.length) setTimeout(drawNext, 0, 1);
  }
  function drawNew() {
    if (!window.Plotly) return;
    const added = [...document.querySelectorAll(".chart")].filter((chart) => !charts.includes(chart));
    charts.push(...added);
    waiting.push(...added);
    drawNext(AT_ONCE);
  }
  drawNew();
  // The web app loads Plotly, and some blocks, after the page.
  document.getElementById("plotly")?.addEventListener("load", drawNew);
  addEventListener("blocksadded", drawNew);
  dark.addEventListener("change", () => charts.forEach(fit));

  // Opening a month can move its list below the other one: keep the month under the pointer.
  addEventListener("click", ({ target }) => {
    const summary = target.closest("summary");
    if (!summary) return;
    const top = summary.getBoundingClientRect().top;
    requestAnimationFrame(() => scrollBy(0, summary.getBoundingClientRect().top - top));
  });

  // Paper gives no layout to measure before it is printed, so its width is stated.
  addEventListener("beforeprint", () => {
    printing = true;
    charts.forEach((chart) => draw(chart, PRINT_WIDTH));
  });
  addEventListener("afterprint", () => {
    printing = false;
    charts.forEach(fit);
  });
})();
