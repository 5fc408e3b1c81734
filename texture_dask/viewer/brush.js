// Run once, when the page is ready. The brush and the tools that pan and zoom take turns.

const LOOK = 0
const tools = figure.toolbar.gestures.pan.tools

function arm() {
  if (mode.active != LOOK) {
    tools.forEach((tool) => (tool.active = false))
  } else if (!tools.some((tool) => tool.active)) {
    pan.active = true
  }
}
mode.properties.active.change.connect(arm)
for (const tool of tools) {
  tool.properties.active.change.connect(() => {
    if (tool.active) mode.active = LOOK
  })
}
arm()
