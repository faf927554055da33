"""What the user has opened, chosen and changed, and the plan of what to draw. There is no GL here."""
