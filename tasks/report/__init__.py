def write_report(db, path, out):
    path.write_text("")
