"""From a folder of exports to the settings that read it."""
