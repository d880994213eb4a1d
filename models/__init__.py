"""The mathematics: arrays in, named results out. Nothing here touches a table, a file or a scheduler."""
