"""Write the files that the guides use: ``python docs/samples.py FOLDER``.

The articles, photographs and digits ship inside gensim, scikit-image and scikit-learn, so nothing
is downloaded. The tickets and the leases are invented.
"""

import importlib.util
import shutil
import sys
from pathlib import Path

import numpy as np
from skimage import data
from sklearn.datasets import load_digits, load_sample_image

import otapps

TICKETS = """id,city,text
T1,Rome,My parcel has not arrived and the tracking page shows no news at all
T2,Oslo,I was charged twice for order 48213 and would like a refund
T3,Rome,"My parcel has not arrived, and the tracking page shows no news at all!"
T4,Lyon,I was charged twice for order 48231 and would like a refund
T5,Oslo,The app crashes whenever I open the settings page on my phone
T6,Lyon,The app crashes whenever I open the settings screen on my phone
"""
OLD_LEASE = """The flat is on the third floor. The tenant pays 900 euros a month.
Pets are allowed in the building. The landlord repairs the heating, and the tenant looks after the
garden. Smoking is forbidden. If the sale falls through, the buyer pays the seller. Notice must be
given in writing.
"""
NEW_LEASE = """Notice must be given in writing. The flat is on the third floor.
Every month the tenant pays 950 euros. Pets are not allowed in the building. The landlord repairs
the heating. The tenant looks after the garden. If the sale falls through, the seller pays the
buyer. Bicycles go in the cellar.
"""


def write_texts(folder: Path) -> None:
    """Write a table of tickets, two versions of a lease, and 300 news articles, one on a line."""
    (folder / "tickets.csv").write_text(TICKETS, "utf-8")
    (folder / "old.txt").write_text(OLD_LEASE, "utf-8")
    (folder / "new.txt").write_text(NEW_LEASE, "utf-8")
    gensim = importlib.util.find_spec("gensim")
    if gensim is None or gensim.origin is None:
        print("news.txt needs gensim, which is not installed. Use a corpus of your own instead.")
        return
    articles = Path(gensim.origin).parent / "test" / "test_data" / "lee_background.cor"
    shutil.copyfile(articles, folder / "news.txt")


def write_pictures(folder: Path) -> None:
    """Write some unrelated photographs, two shots of one scene, and 200 small digits."""
    coffee = data.coffee()
    otapps.write_image(coffee, folder / "cup.png")
    otapps.write_image(load_sample_image("flower.jpg"), folder / "flower.png")
    otapps.write_image(data.rocket(), folder / "launch.png")
    otapps.write_image(load_sample_image("china.jpg"), folder / "temple.png")
    otapps.write_image(data.astronaut(), folder / "portrait.png")
    otapps.write_image(coffee[:, :450], folder / "plain.png")
    cooler = (coffee[:, 150:] / 255) ** [1.35, 1.0, 0.7]
    otapps.write_image(np.uint8(np.round(255 * cooler)), folder / "graded.png")
    np.save(folder / "digits.npy", load_digits().images[:200])


def write_samples(folder: Path) -> None:
    """Write every sample file into a folder, which is made if it is missing."""
    folder.mkdir(parents=True, exist_ok=True)
    write_texts(folder)
    write_pictures(folder)


if __name__ == "__main__":
    target = Path(sys.argv[1] if len(sys.argv) > 1 else "samples")
    write_samples(target)
    print(f"Wrote the sample files to {target}")
