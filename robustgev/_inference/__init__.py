"""How sure a fit is: intervals, profiles of the criterion, and the Grubbs-Beck test."""
