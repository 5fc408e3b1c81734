// Run once, when a page of the viewer or the preview is ready.

// Bokeh takes a button that is held for 0.3 s for a press, and ignores the drag that follows.
Bokeh.require("core/ui_gestures").UIGestures.press_threshold = 2 ** 30
