"""Tables as people and spreadsheets write them: cells, then the sheet, then its series."""
