import numpy as np
from sklearn.datasets import load_digits
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split
from sklearn.neural_network import MLPClassifier

images, digits = load_digits(return_X_y=True)
train_x, held_x, train_y, held_y = train_test_split(images / 16, digits, random_state=0)


def train(x: dict, epochs: int):
    """Yields after each epoch what it would return, so that a hopeless run can be ended."""
    model = MLPClassifier(
        [x["width"]],
        alpha=x["decay"],
        learning_rate_init=x["rate"],
        random_state=np.random.RandomState(0),
    )
    for _ in range(epochs):
        model.partial_fit(train_x, train_y, classes=np.arange(10))
        yield {
            "loss": log_loss(held_y, model.predict_proba(held_x)),
            "accuracy": model.score(held_x, held_y),
        }
