// Back-off queries on the bit-packed n-gram model that packed_ngram.h describes.
#include "lm/packed_ngram.h"

#include <bit>
#include <cstring>

#include "lm/ngram.h"

namespace latticework {

PackedScorer::PackedScorer(int32_t vocabulary, Array<uint8_t> nodes, Array<float> values,
                           Array<int32_t> marks, Array<int32_t> ranks, Array<int32_t> children,
                           Array<float> backoffs, Array<int32_t> suffixes)
    : vocabulary_(vocabulary),
      shift_(std::bit_width(uint32_t(vocabulary))),
      width_(shift_ + std::bit_width(values.size())),
      nodes_(nodes),
      values_(values),
      backoffs_(backoffs),
      marks_(marks),
      ranks_(ranks),
      children_(children),
      suffixes_(suffixes) {
  const size_t states = backoffs.size(),
               count = children.size() ? uint32_t(children(children.size() - 1)) : 0;
  require(width_ <= 57 && nodes.size() == (count * width_ + 7) / 8 + 8 && states >= 1 &&
              children.size() == states + 1 && suffixes.size() == states &&
              marks.size() == count / 32 + 1 && ranks.size() == marks.size(),
          "the n-gram arrays disagree in length");
  require_offsets(view(children), 1, count, "the trie's child offsets are out of order");
  require(vocabulary > 0 && children(1) - 1 == vocabulary,
          "the vocabulary and the unigrams disagree");
  bool shorter = true;
  const int32_t* suffix = suffixes.data();
  for (uint32_t state = 1; state < states; ++state) shorter &= uint32_t(suffix[state]) < state;
  require(shorter, "a history backs off to a longer one");
}

// Returns a node's bit field.
uint64_t PackedScorer::code(size_t node) const {
  uint64_t code;
  std::memcpy(&code, nodes_.data() + node * width_ / 8, 8);
  return code >> node * width_ % 8 & ((1ull << width_) - 1);
}

// Returns the node of `word` under `state`, or 0 if there is none. The binary search is branchless.
int32_t PackedScorer::child(int32_t state, int32_t word) const {
  if (state == 0) return 1 + word;
  auto word_at = [&](int32_t node) { return int32_t(code(node) & ((1ull << shift_) - 1)); };
  int32_t node = children_(state), count = children_(state + 1) - node;
  if (!count) return 0;
  for (; count > 1; count -= count / 2) node += word_at(node + count / 2) <= word ? count / 2 : 0;
  return word_at(node) == word ? node : 0;
}

// Returns a node's state, or 0 if it is not a state.
int32_t PackedScorer::state_of(int32_t node) const {
  const uint32_t marks = marks_(node / 32), bit = 1u << node % 32;
  if (!(marks & bit)) return 0;
  const uint32_t state = uint32_t(ranks_(node / 32)) + std::popcount(marks & (bit - 1));
  require(state < backoffs_.size(), "the language model is damaged");
  return state;
}

void PackedScorer::score(std::span<const int32_t> states, std::span<const int32_t> words,
                         float unknown_cost, float* costs, int32_t* next_states) const {
  require(states.size() == words.size(), "states and words differ in length");
  require_indices(states, backoffs_.size(), "a state is outside the language model");
  for (size_t i = 0; i < states.size(); ++i) {
    int32_t state = states[i], word = words[i], node = 0;
    require(word >= -1 && word < vocabulary_, "a word is outside the language model");
    float cost = 0;
    for (; word < 0 ? state != 0 : !(node = child(state, word)); state = suffixes_(state))
      cost += backoffs_(state);
    if (word < 0) {
      costs[i] = cost + unknown_cost, next_states[i] = 0;
      continue;
    }
    const uint64_t value_index = code(node) >> shift_;
    require(value_index < values_.size(), "the language model is damaged");
    costs[i] = cost + values_(value_index);
    // The next state is the longest suffix of the history and the word that is a state.
    while (!(next_states[i] = state_of(node)) && state != 0)
      node = child(state = suffixes_(state), word);
  }
}

void bind_packed_ngram(nb::module_& module) {
  nb::class_<PackedScorer>(module, "PackedScorer")
      .def(nb::init<int32_t, Array<uint8_t>, Array<float>, Array<int32_t>, Array<int32_t>,
                    Array<int32_t>, Array<float>, Array<int32_t>>())
      .def("score", &score_batch<PackedScorer>);
}

}  // namespace latticework
