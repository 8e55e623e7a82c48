"""The modes of solids, where a factorisation is too costly to repeat for each pole."""
