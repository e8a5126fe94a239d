"""From verified paths to answers: replays, horizons, welfare and comparisons."""
