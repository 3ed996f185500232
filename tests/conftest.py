import matplotlib.pyplot as plt
import pytest


@pytest.fixture(autouse=True)
def no_figure_outlives_its_test():
    yield
    plt.close("all")
