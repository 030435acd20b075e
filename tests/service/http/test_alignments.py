from support.outside import SAMPLE, SPOKEN


def align(client, text, **fields):
    files = {"file": SAMPLE.read_bytes()} | ({"text": text} if isinstance(text, bytes) else {})
    data = fields | ({"text": text} if isinstance(text, str) else {})
    return client.post("/v1/audio/alignments", files=files, data=data)


def test_the_text_is_a_field_or_a_file(client):
    text = SPOKEN.replace("old", "Old, extraordinary")
    reply = align(client, text).json()
    assert [w["word"] for w in reply["words"] if w["start"] is None] == ["extraordinary"]
    assert (reply["gaps"], reply["words"][1]["phones"][0]["phone"]) == ([], "OW")
    assert align(client, text.encode("utf-16")).json() == reply
    cue = align(client, f"1\n00:09:00,000 --> 00:09:03,000\n{SPOKEN}", response_format="vtt")
    assert cue.text.startswith("WEBVTT\n\n00:00:00.")


def test_refusals_name_their_cause(client):
    for text, fields, code, cause in [
        ("Please send my quarterly figures before Friday.", {}, "mismatch", "another recording"),
        (b"caf\xe9", {}, "invalid_value", "not UTF-8"),
        (None, {}, "invalid_value", "'text'"),
        (SPOKEN, {"language": "xx"}, "invalid_value", "number words"),
    ]:
        reply = align(client, text, **fields)
        assert (reply.status_code, reply.json()["error"]["code"]) == (400, code)
        assert cause in reply.json()["error"]["message"]


def test_an_exact_text_is_scored_and_takes_a_lexicon(client):
    text, fields = SPOKEN.replace("harbour", "xq"), {"exact": True}
    assert align(client, text, **fields).json()["unknown_words"] == ["xq"]
    reply = align(client, text, lexicon="xq HH AA1 R B ER0", **fields).json()
    assert [p["phone"] for p in reply["words"][7]["phones"]] == ["HH", "AA", "R", "B", "ER"]
    assert reply["unknown_words"] == []
    assert -0.5 < reply["score"] < 0
    refused = align(client, text, lexicon="xq HH É", **fields)
    assert refused.status_code == 400
    assert refused.json()["error"]["message"].startswith("lexicon:1: 'xq' uses the phone 'É'")
