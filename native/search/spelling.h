// Turns UTF-8 text into the letters that a letter graph reads, one byte at a time.
//
// Letter case is folded, and each run of spaces and punctuation becomes one word delimiter. A digit
// or an ideograph is a word of its own, so "21" is spelled "2 1". An apostrophe counts as a letter,
// except at the start of a word. Since a subword token may end inside a character, the state
// between two tokens holds that character's first bytes.
#pragma once

#include "arrays.h"

namespace latticework {

constexpr int32_t kAnyLetter = 1, kDelimiter = ' ';

struct SpellingState {
  uint32_t code = 0;   // the bits so far of an unfinished character
  int8_t missing = 0;  // how many bytes it still lacks
  bool in_word = false;
};

// `folded` has a row for each code point: the letter that it stands for; that letter's negative, if
// it is a word of its own; kDelimiter; or 0 if it is ignored. Later code points stand for
// themselves.
struct Speller {
  std::span<const int32_t> folded;

  void end_word(SpellingState& state, std::vector<int32_t>& letters) const {
    if (state.in_word) letters.push_back(kDelimiter);
    state.in_word = false;
  }

  void add(std::span<const uint8_t> bytes, SpellingState& state,
           std::vector<int32_t>& letters) const {
    for (const uint8_t byte : bytes) {
      if ((byte & 0xC0) == 0x80) {
        if (!state.missing) continue;
        state.code = state.code << 6 | (byte & 0x3F), --state.missing;
      } else {
        state.missing = (byte >= 0xC0) + (byte >= 0xE0) + (byte >= 0xF0);
        state.code = byte & (state.missing ? 0x3F >> state.missing : 0x7F);
      }
      if (state.missing) continue;
      const int32_t letter = state.code < folded.size() ? folded[state.code] : state.code;
      if (letter == 0 || (letter == '\'' && !state.in_word)) continue;
      if (letter == kDelimiter || letter < 0) end_word(state, letters);
      if (letter == kDelimiter) continue;
      letters.push_back(letter < 0 ? -letter : letter), state.in_word = true;
      if (letter < 0) end_word(state, letters);
    }
  }
};

}  // namespace latticework
