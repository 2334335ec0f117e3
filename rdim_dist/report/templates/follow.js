// Reloads the page of a live run, but not while the reader is busy with it.
(() => {
  const PATIENCE = 4000;
  let due = Date.now() + 1000 * Number(document.body.dataset.reloadAfter);
  const postpone = () => { due = Math.max(due, Date.now() + PATIENCE); };
  for (const kind of ["pointermove", "pointerdown", "keydown", "wheel"]) {
    addEventListener(kind, postpone, true);
  }
  const folds = [...document.querySelectorAll("details")];
  folds.forEach((fold, index) => { fold.open = history.state?.open?.[index] ?? fold.open; });
  const timer = setInterval(() => {
    if (Date.now() < due || getSelection().toString()) return;
    clearInterval(timer);
    history.replaceState({ ...history.state, open: folds.map(fold => fold.open) }, "");
    location.reload();
  }, 250);
})();
