"""What a run gives: raw counts, the accepted samples, and the labels of outcomes."""
