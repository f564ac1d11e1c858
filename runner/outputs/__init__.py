"""What is made from results: text, catalogues, reports and surveys."""
