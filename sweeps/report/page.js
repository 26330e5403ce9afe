"use strict";

const CONFIG = {
  responsive: true,
  displaylogo: false,
  // Listing the buttons leaves out those that would send the data somewhere.
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};

// Plotly needs an element's size, so a plot is drawn when it first shows.
function drawVisiblePlots() {
  for (const plot of document.querySelectorAll(".plot")) {
    if (plot.closest("[hidden]")) continue;
    const source = plot.querySelector("script");
    if (source) {
      const { data, layout } = JSON.parse(source.textContent);
      source.remove();
      Plotly.newPlot(plot, data, layout, CONFIG);
    } else {
      Plotly.Plots.resize(plot);
    }
  }
}

for (const select of document.querySelectorAll("select")) {
  select.addEventListener("change", () => {
    for (const entry of document.querySelectorAll(`[data-chooser="${select.id}"]`)) {
      entry.hidden = Number(entry.dataset.index) !== select.selectedIndex;
    }
    drawVisiblePlots();
  });
}

drawVisiblePlots();
