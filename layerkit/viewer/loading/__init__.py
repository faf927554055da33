"""Reading trees and building their previews on other threads. There is no GL here."""
