"""Station tables: from text or a workbook to a Dataset.

source, workbook -> layout -> rows -> columns -> stamps, stations, missing -> reading
"""
