"""How packet loss changes the error and the traffic. The same seed gives each run the same world."""

import pandas as pd

import gsnsim


def main() -> None:
    runs = {loss: gsnsim.run("random", {"radio.loss": loss}).summary for loss in (0.0, 0.1, 0.3, 0.5)}
    table = pd.DataFrame.from_dict(runs, orient="index").rename_axis("loss")
    print(table[["relative_error", "coverage", "messages_sent", "messages_received"]])


if __name__ == "__main__":
    main()
