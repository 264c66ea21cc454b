"""Average consensus on sums that neighbours exchange, such as normal equations."""

from gsnsim import as_array, kernel

from .kalman import Record


@kernel
def average(sums: Record, inbox: Record, forgetting_factor: float) -> None:
    """Replace `sums` by the mean of them and each message's `sums`, times the forgetting factor."""
    own, weight = as_array(sums), forgetting_factor / (len(inbox) + 1)
    for i in range(len(own)):
        total = own[i]
        for row in range(len(inbox)):
            total += as_array(inbox[row].sums)[i]
        own[i] = weight * total
