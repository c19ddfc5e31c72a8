"""`gyrobench plan`: what a run would do and how well it would measure, with nothing moving."""
