// Back-off queries and suffix links on the n-gram trie that ngram.h describes.
#include "lm/ngram.h"

namespace latticework {

Trie::Trie(std::span<const int32_t> words, std::span<const int32_t> children)
    : words(words), children(children) {
  require(children.size() >= 2 && children.size() <= words.size() + 1, "the trie has no root");
  require_offsets(children, 1, words.size(), "the trie's child offsets are out of order");
  require(vocabulary() > 0, "the trie has no words");
  require_indices(words, vocabulary(), "an n-gram has a word outside the vocabulary");
  bool descends = true;
  for (int32_t node = 0; node < histories(); ++node) descends &= children[node] > node;
  require(descends, "a node of the trie precedes its parent");
}

NgramScorer::NgramScorer(Array<int32_t> words, Array<int32_t> children, Array<int32_t> suffixes,
                         Array<float> costs, Array<float> backoffs)
    : words_(words),
      children_(children),
      suffixes_(suffixes),
      costs_(costs),
      backoffs_(backoffs),
      trie_(view(words), view(children)) {
  size_t histories = trie_.histories();
  require(
      costs.size() == words.size() && backoffs.size() == histories && suffixes.size() == histories,
      "the n-gram arrays disagree in length");
  bool shorter = true;
  for (size_t node = 1; node < histories; ++node) shorter &= size_t(suffixes(node)) < node;
  require(shorter, "a history backs off to a longer one");
}

void NgramScorer::score(std::span<const int32_t> states, std::span<const int32_t> words,
                        float unknown_cost, float* costs, int32_t* next_states) const {
  require(states.size() == words.size(), "states and words differ in length");
  require_indices(states, trie_.histories(), "a state is outside the language model");
  for (size_t i = 0; i < states.size(); ++i) {
    int32_t history = states[i], word = words[i], node = 0;
    require(word >= -1 && word < trie_.vocabulary(), "a word is outside the language model");
    float cost = 0;
    // Back off until the history has the word as a child.
    while (word < 0 ? history != 0 : !(node = trie_.child(history, word))) {
      cost += backoffs_(history);
      history = suffixes_(history);
    }
    costs[i] = cost + (word < 0 ? unknown_cost : costs_(node));

    // The next state is the longest suffix that can change a later score.
    while (word >= 0 && history != 0 && (node == 0 || node >= trie_.histories()))
      node = trie_.child(history = suffixes_(history), word);
    if (node >= trie_.histories()) node = 0;
    while (node != 0 && trie_.children[node] == trie_.children[node + 1] && backoffs_(node) == 0)
      node = suffixes_(node);
    next_states[i] = node;
  }
}

namespace {

// Returns the node of each node's longest proper suffix in the trie, which is where it backs off
// to.
std::vector<int32_t> link_suffixes(const Trie& trie) {
  std::vector<int32_t> suffixes(trie.words.size());
  for (int32_t parent = 1; parent < trie.histories(); ++parent)
    for (int32_t node = trie.children[parent]; node < trie.children[parent + 1]; ++node)
      for (int32_t history = parent; !suffixes[node];) {
        require(suffixes[history] < history, "the trie is not sorted by n-gram order");
        history = suffixes[history];
        suffixes[node] = trie.child(history, trie.words[node]);
      }
  return suffixes;
}

}  // namespace

void bind_ngram(nb::module_& module) {
  module.def("link_suffixes", [](Array<int32_t> words, Array<int32_t> children) {
    return to_numpy(without_gil([&] { return link_suffixes({view(words), view(children)}); }));
  });
  nb::class_<NgramScorer>(module, "NgramScorer")
      .def(nb::init<Array<int32_t>, Array<int32_t>, Array<int32_t>, Array<float>, Array<float>>())
      .def("score", &score_batch<NgramScorer>);
}

}  // namespace latticework
