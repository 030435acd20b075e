"""The words, in lower case, that tell a speaker's label from prose and from a heading."""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


TITLES = _words(
    "mr mrs ms miss mx dr prof professor sir rev fr sen rep gov gen col capt lt sgt hon st jr sr "
    "sra mme mlle herr frau"
)
"""What may come before a name."""

PARTICLES = _words("van von de del der den da di du la le bin al of")
"""What stays in lower case within a name."""

ROLES = _words(
    "speaker interviewer interviewee respondent participant moderator host guest narrator "
    "announcer reporter caller agent customer operator witness"
)
"""What a speaker is called in place of a name."""

NOT_NAMES = _words(
    "you we they it my your his her our their this that these those is are was were be been has "
    "have had said says say asked asks replied answered wrote writes cried shouted added "
    "continued thought follows following it's that's here's there's sagte dit dijo disse"
)
"""What no name has: pronouns, and verbs that report speech or make a clause."""

NOT_OPENINGS = _words(
    "ladies gentlemen fellow friends members good never always "
    "i she and but or if when then now here there what why how who yes no at in on for by with "
    "from as after before one two three first second third fourth fifth last next finally again "
    "also however well look listen remember consider imagine see please dear thus namely note "
    "notes nb n.b. ps p.s. warning caution attention important notice reminder tip hint example "
    "examples e.g. i.e. summary conclusion introduction abstract overview background result "
    "results problem solution reason moral fact definition update edit correction breaking error "
    "todo step rule lesson chapter part section book volume act scene verse chorus page figure "
    "table item episode title subtitle subject topic re date time location place duration source "
    "author transcript agenda attendees participants speakers present ingredients directions "
    "instructions keywords copyright illustration footnote http https monday tuesday wednesday "
    "thursday friday saturday sunday today tomorrow yesterday achtung hinweis anmerkung beispiel "
    "kapitel nota ejemplo capítulo remarque exemple chapitre примечание внимание глава 注 注意 例"
)
"""What begins a heading or a sentence, and no name."""

SOUNDS = _words(
    "music musik musique música applause applaus aplausos laughter laughs laugh laughing chuckles "
    "sighs sigh coughs cough coughing gasps groans screams screaming crying sobbing singing sings "
    "cheering cheers clapping whispers whispering shouting silence pause noise sound static beep "
    "bell ringing thunder gunshot explosion footsteps inaudible unintelligible indistinct unclear "
    "crosstalk foreign blank_audio unk sic intro outro bridge end exit enter exeunt aside музыка "
    "аплодисменты"
)
"""What brackets hold that is no speaker."""
