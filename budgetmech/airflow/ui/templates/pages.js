
// Airflow's frame may not leave itself, and before Airflow 3.3.2 may not download either.
// So such a link is followed from Airflow's own page, which has the same origin.
addEventListener("click", (event) => {
  const link = event.target.closest("a[data-outside]");
  if (!link || !frameElement || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  const outside = parent.document.createElement("a");
  outside.href = link.href;
  if (link.hasAttribute("download")) outside.download = link.download;
  outside.click();
});
document.querySelector("form[data-again]")?.submit();
