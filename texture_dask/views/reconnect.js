// Run when the connection is lost. Bokeh's own reconnection can leave the page showing one thing
// while the server holds another. The address has the whole view, so the page is loaded afresh.

const cover = document.createElement("div")
cover.id = "disconnected"
cover.textContent =
  "The connection is lost, so nothing can be changed. This page comes back when it does. " +
  "If the viewer was stopped, start it again and open its new address."
cover.style.cssText =
  "position: fixed; inset: 0; z-index: 1000; padding: 30vh 20vw; font: 18px sans-serif;" +
  "background: rgba(255, 255, 255, 0.85)"
document.body.append(cover)

async function retry() {
  const answer = await fetch("metadata", {cache: "no-store"}).catch(() => null)
  if (answer?.ok) {
    location.reload()
  } else {
    setTimeout(retry, 3000)
  }
}
setTimeout(retry, 1000)
