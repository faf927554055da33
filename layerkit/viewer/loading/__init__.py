"""Reading, watching and staging trees on other threads. There is no GL here."""
