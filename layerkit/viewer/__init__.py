"""The viewer: a window in which a look is made, and the foveal display.

Sources give trees; a loader builds previews on threads; the session holds what the user has done; a plan
says what to draw. None of those uses GL. The painter draws a plan, in a window or into a file, and the panels
show and change the session. `opening` is the way in.
"""
