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
    const state = `${width} ${printing} ${dark.matches} ${chart.day}`;
    if (!width || state === chart.drawnFor) return;
    chart.drawnFor = state;
    const recolour = (_, value) => (typeof value === "string" && value[0] === "#" && IN_THE_DARK[value]) || value;
    const { data, layout, days } = JSON.parse(chart.nextElementSibling.textContent);
    if (days) cutToDay(chart, data, layout, days);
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
    const figure = dark.matches && !printing ? JSON.parse(JSON.stringify([data, layout], recolour)) : [data, layout];
    Plotly.newPlot(chart, ...figure, config);
    if (data[0].type === "heatmap") chart.on("plotly_click", ({ points }) => showDay(chart, points[0].x.slice(0, 10)));
  }

  // A chart of one day holds every day's figures (day_chart.py): as plain lists, or as runs of [value, length].
  function cutToDay(chart, data, layout, days) {
    const place = days.dates.indexOf((chart.day ??= days.shown));
    const [first, end] = days.rows.slice(place, place + 2);
    const minutes = days.odd[place] ?? Array.from({ length: end - first }, (_, row) => row * days.step);
    const clock = (minute) => [Math.floor(minute / 60), minute % 60].map((part) => `${part}`.padStart(2, "0")).join(":");
    const x = [...minutes.map((m, row) => clock(m) + (minutes.indexOf(m) < row ? " again" : "")), clock(minutes.at(-1) + days.step)];
    const spread = (runs) => runs.flatMap(([value, length]) => Array(length).fill(value));
    for (const trace of data) {
      const all = trace.y ?? spread(trace.runs);
      const own = all.slice(first, end);
      // A level is that at its interval's end. A step needs one more point, to end on.
      const y = trace.level ? [all.at(first - 1), ...own] : [...own, own.at(-1)];
      Object.assign(trace, { x, y: trace.level ? y : y.map((value, row) => value ?? y[row - 1] ?? null) });
      trace.visible = own.some((value) => value !== null);
    }
    layout.shapes = days.shades.flatMap(({ runs, ...shape }) => {
      const inside = spread(runs).slice(first, end);
      const edges = x.map((_, row) => row).filter((row) => !inside[row] !== !inside[row - 1]);
      const starts = edges.length === 2 && inside.every(Boolean) ? [] : edges.filter((_, count) => count % 2 === 0);
      return starts.map((x0, count) => ({ ...shape, x0, x1: edges[2 * count + 1], showlegend: !count }));
    });
    Object.assign(layout.xaxis, { categoryarray: x, range: [0, end - first], tickvals: x.filter((time) => /^(00|06|12|18|24):00$/.test(time)) });
    chart.dates = days.dates;
    chart.parentElement.querySelector(".day").textContent = days.captions[place];
  }

  function chooseDay(figure, day) {
    const chart = figure.querySelector(".chart");
    if (!chart.dates?.includes(day)) return;
    const input = figure.querySelector("input");
    if (input.value !== day) input.value = day;
    chart.day = day;
    fit(chart);
  }
  function showDay(heatMap, day) {
    const figure = heatMap.closest("section").querySelector("figure:has(.chooser)");
    if (!figure) return;
    chooseDay(figure, day);
    figure.scrollIntoView({ block: "center" });
  }
  for (const chooser of document.querySelectorAll(".chooser")) {
    const [figure, input] = [chooser.parentElement, chooser.querySelector("input")];
    input.addEventListener("input", () => chooseDay(figure, input.value));
    chooser.addEventListener("click", ({ target }) => {
      const { dates, day } = figure.querySelector(".chart");
      if (target.matches("button")) chooseDay(figure, +target.value ? dates[dates.indexOf(day) + +target.value] : input.defaultValue);
    });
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
