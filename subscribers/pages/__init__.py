"""The parts that the dashboard and the reports are made of. Nothing here is public.

`curves` and `history` turn messages into drawings, which are plain data. `plots` holds an empty
Bokeh figure for each kind of drawing, and plots.js puts the two together in the browser.
"""
