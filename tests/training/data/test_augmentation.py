import numpy as np
import pytest
from scipy.signal import welch

from latticework import Recipe
from latticework.training.data.augmentation import (
    Perturbation,
    add_noise,
    colored_noise,
    draw_degradations,
    draw_speeds,
    room_response,
    simulate_telephone,
)

RATE = 16_000
TONE = np.sin(2 * np.pi * 1000 * np.arange(RATE) / RATE).astype(np.float32)


@pytest.mark.parametrize("slope", [0, 1, 2])
def test_noise_has_its_colour_and_its_level(slope):
    noise = colored_noise(10 * RATE, RATE, slope, np.random.default_rng(0))
    hertz, power = welch(noise, RATE, nperseg=1024)
    assert np.polyfit(np.log(hertz[10:-1]), np.log(power[10:-1]), 1)[0] == pytest.approx(
        -slope, abs=0.05
    )
    added = add_noise(TONE, noise[:RATE], 15) - TONE
    assert 10 * np.log10(TONE.var() / added.var()) == pytest.approx(15, abs=0.01)


def test_speed_changes_the_length_and_the_pitch():
    faster = Perturbation(1.1)(TONE, RATE)
    assert len(faster) == pytest.approx(RATE / 1.1, abs=1)
    assert np.abs(np.fft.rfft(faster, RATE)).argmax() == 1100


def test_a_room_decays_in_its_time():
    response = room_response(RATE, 0.4, 6, np.random.default_rng(0))
    left = 10 * np.log10(np.cumsum(response[:0:-1] ** 2)[::-1])
    assert left[0] == pytest.approx(-6, abs=0.01)
    assert left[0] - left[RATE // 5] == pytest.approx(30, abs=1.5)


@pytest.mark.parametrize("narrow", [False, True])
def test_a_telephone_keeps_only_its_band(narrow):
    noise = np.random.default_rng(0).normal(size=4 * RATE).astype(np.float32)
    hertz, power = welch(simulate_telephone(noise, RATE, narrow), RATE, nperseg=640)
    gains = dict(zip(hertz, 10 * np.log10(power * RATE / 2), strict=True))
    assert abs(gains[1000]) < 1.5
    assert gains[5000] < -80
    assert (gains[100] < -20) == (gains[3700] < -20) == narrow


def test_only_the_chosen_kinds_are_drawn():
    assert draw_speeds(["noise"], 0) == [Perturbation()]
    assert [np.sign(perturbation.speed - 1) for perturbation in draw_speeds(["speed"], 0)] == [
        0,
        -1,
        1,
    ]
    assert draw_degradations(["speed"], RATE, 0) == draw_degradations(["telephone"], 8000, 0) == {}
    assert not any(draw_degradations(["noise"], RATE, seed)["noisy"].room for seed in range(20))
    assert all(
        draw_degradations(["reverb"], RATE, seed)["noisy"].noise is None for seed in range(20)
    )


@pytest.mark.parametrize("seed", range(12))
def test_damage_leaves_every_frame_in_its_place(seed):
    click = np.eye(1, 9001, 5000, np.float32)[0]
    for perturbation in draw_degradations(Recipe.augment, RATE, seed).values():
        assert np.abs(perturbation(click, RATE)).argmax() == 5000
        for samples in (TONE[:0], TONE[:1], TONE[:777], 0 * TONE):
            assert np.isfinite(perturbed := perturbation(samples, RATE)).all()
            assert len(perturbed) == len(samples)
