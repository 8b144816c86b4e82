"""From corrected signals to the three series and the indices read from them."""
