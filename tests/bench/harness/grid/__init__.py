"""The grid: ordinary problems in breadth, each data set with each loss at five penalties."""
