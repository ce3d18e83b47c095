"""The types that every other package speaks in. Nothing here imports another part of psdmap."""
