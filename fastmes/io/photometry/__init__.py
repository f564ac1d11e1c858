"""From a table to a light curve: columns, known products, time systems and cadences."""
