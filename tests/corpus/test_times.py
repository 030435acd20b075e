"""A manifest's times and channels, under the names and in the units that people use."""

import numpy as np
import pytest
import soundfile

from latticework import InputError
from latticework.corpus.layouts import read_corpus, read_references


def read(folder, text):
    (folder / "m.csv").write_text(text, encoding="utf-8")
    return read_corpus(folder / "m.csv")


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("start_time;end_time", "1.5;62.25"),
        ("Start Time;End Time", "1,5;62,25"),
        ("startTime;stopTime", "1.5s;62250 ms"),
        ("begin;end", "00:00:01.500;00:01:02,250"),
        ("From;To", "0:01.5;1:02.25"),
        ("begin_ms;end_ms", "1500;62 250"),
        ("Start (s);End [msec]", "1.5;62250.0"),
        ("time-start;time-end", "1.5;62.25"),
        ("Begin Time - hh:mm:ss.ms;End Time - ss.msec", "00:00:01.500;62.25"),
        ("start (hh:mm:ss);duration_ms", "0:00:01.5;60750"),
        ("onset;offset", "1.5;62.25"),
        ("start_sample;end_sample", "12000;498000"),
        ("from;start;end;to", "Ann;1.5;62.25;Bob"),
        ("start_frame;start_sec;end_sec", "150;1.5;62.25"),
    ],
)
def test_times_are_read_in_seconds(tmp_path, names, cells):
    soundfile.write(tmp_path / "a.wav", np.zeros(800), 8000)
    [utterance] = read(tmp_path, f"path;text;{names}\na.wav;ka;{cells}\n")
    assert utterance.times == (1.5, 62.25)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("path,text,start_frame\na.wav,ka,10", "m.csv:2: the column 'start_frame'"),
        ("path,text,begin\na.wav,ka,00:00:01:12", "m.csv:2: the column 'begin'"),
        ('path,text,start\na.wav,ka,"1,500"', "thousands or decimals"),
        ("path;text;end_ms\na.wav;ka;1,500", "thousands or decimals"),
        ("path,text,start,stop,duration\na.wav,ka,0,32000,2.0", "not in seconds"),
        ("id,path,text,t0,t1\na,a.wav,ka,0,1\nb,a.wav,si,1,2", "m.csv:3: shares .*'t0', 't1'"),
        ("id,path,text,t0,end\na,a.wav,ka,0,1\nb,a.wav,si,1,2", "m.csv:3: shares .*'t0'"),
        ("path,text,start,t1\na.wav,ka,0,1\na.wav,si,1,2", "m.csv:3: shares .*'t1'"),
        ("id,path,text,start,end\na,a.wav,ka,0,1\nb,a.wav,si,,2", "m.csv:3: shares"),
        ("id,path,text,start\na,a.wav,ka,\nb,a.wav,si,1", "m.csv:3: shares"),
    ],
)
def test_unclear_times_are_refused(tmp_path, table, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, table)


def test_scoring_needs_no_times(tmp_path):
    (tmp_path / "m.csv").write_text("id,path,text,from\na,a.wav,ka,Ann\nb,a.wav,si,Bob\n")
    assert read_references(tmp_path / "m.csv") == {"a": ("ka",), "b": ("si",)}


def test_times_that_say_where_a_clip_was_cut_from_leave_it_whole(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros(16000), 8000)
    header = "path,text,begin_time,end_time\n"
    assert read(tmp_path, f"{header}a.wav,ka,60,62")[0].times is None
    assert read(tmp_path, f"{header}a.wav,ka,1,2")[0].times == (1, 2)


def test_an_end_far_past_the_recording_is_warned_of(tmp_path, caplog):
    soundfile.write(tmp_path / "a.wav", np.zeros(8000), 8000)
    read(tmp_path, "path,text,start,end\na.wav,ka,0,500")[0].audio(8000)
    assert "ends at 500 s" in caplog.text


@pytest.mark.parametrize("sides", ["0 1", "1 2", "A B", "left right"])
def test_each_row_gets_its_side_of_a_call(tmp_path, sides):
    soundfile.write(tmp_path / "a.wav", np.tile([0.25, -0.5], (800, 1)), 8000)
    rows = "".join(f"a.wav,ka,{side}\n" for side in sides.split())
    found = {u.id: set(u.audio(8000).values) for u in read(tmp_path, f"path,text,channel\n{rows}")}
    assert found == {"a-0": {0.25}, "a-1": {-0.5}}


def test_the_channel_of_a_mono_file_only_describes_it(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros(800), 8000)
    assert read(tmp_path, "path,text,channel\na.wav,ka,B")[0].channel is None
