// Adapts n-gram models, grammars and Python callables to LanguageScorer, and interpolates them.
#include "lm/language_scorer.h"

#include <nanobind/stl/pair.h>

#include <cmath>
#include <memory>
#include <tuple>

#include "lm/acceptor.h"
#include "lm/const_arpa.h"
#include "lm/ngram.h"
#include "lm/packed_ngram.h"

namespace latticework {
namespace {

using Batch = std::span<const int32_t>;
using Score = decltype(LanguageScorer::score);

// Returns a scoring function that takes the model's word ids. Any model that is not native is
// called as Python, with the GIL, and returns log-probabilities and next states.
Score model_scorer(nb::handle model, float unknown_cost) {
  auto ngram_scorer = [&](const auto* ngrams) -> Score {
    return [ngrams, unknown_cost](Batch states, Batch words, float* costs, int32_t* next) {
      ngrams->score(states, words, unknown_cost, costs, next);
    };
  };
  if (nb::isinstance<NgramScorer>(model)) return ngram_scorer(nb::cast<const NgramScorer*>(model));
  if (nb::isinstance<PackedScorer>(model))
    return ngram_scorer(nb::cast<const PackedScorer*>(model));
  if (nb::isinstance<Acceptor>(model))
    return [subsets = std::make_shared<Subsets>(nb::cast<const Acceptor&>(model))](
               Batch states, Batch words, float* costs, int32_t* next) {
      for (size_t i = 0; i < words.size(); ++i) {
        const Subsets::Step step = subsets->step(states[i], words[i]);
        costs[i] = step.cost, next[i] = step.next;
      }
    };
  if (nb::isinstance<ConstArpa>(model))
    return [histories = std::make_shared<ConstArpaStates>(nb::cast<const ConstArpa&>(model)),
            unknown_cost](Batch states, Batch words, float* costs, int32_t* next) {
      for (size_t i = 0; i < words.size(); ++i)
        std::tie(costs[i], next[i]) = histories->step(states[i], words[i], unknown_cost);
    };
  return [model](Batch states, Batch words, float* costs, int32_t* next) {
    nb::gil_scoped_acquire acquire;
    auto [scores, after] = nb::cast<std::pair<Array<float>, Array<int32_t>>>(
        model(to_numpy(std::vector(states.begin(), states.end())),
              to_numpy(std::vector(words.begin(), words.end()))));
    require(scores.size() == words.size() && after.size() == words.size(),
            "the language model must give one score and one state a query");
    for (size_t i = 0; i < words.size(); ++i) costs[i] = -scores(i), next[i] = after(i);
  };
}

// Wraps one model's tuple in a scorer that takes the lattice's word ids.
LanguageScorer lattice_word_scorer(nb::handle model, size_t words, float unknown_cost) {
  const auto id_array = nb::cast<Array<int32_t>>(model[1]);
  require(id_array.size() == words, "the language model must give an id for each word");
  return {nb::cast<int32_t>(model[2]),
          [score = model_scorer(model[0], unknown_cost),
           ids = std::vector(id_array.data(), id_array.data() + words),
           model_words = std::vector<int32_t>()](Batch states, Batch words, float* costs,
                                                 int32_t* next) mutable {
            model_words.resize(words.size());
            for (size_t i = 0; i < words.size(); ++i) model_words[i] = ids[words[i]];
            score(states, model_words, costs, next);
          }};
}

// Linear interpolation of probabilities. Its state is an interned tuple of the parts' states.
struct Interpolation {
  std::vector<LanguageScorer> parts;
  std::vector<double> weights;
  std::vector<std::vector<int32_t>> tuples;
  std::map<std::vector<int32_t>, int32_t> tuple_ids;

  int32_t state(const std::vector<int32_t>& tuple) {
    auto [slot, added] = tuple_ids.try_emplace(tuple, tuples.size());
    if (added) tuples.push_back(tuple);
    return slot->second;
  }

  void operator()(Batch states, Batch words, float* costs, int32_t* next) {
    const size_t count = words.size();
    std::vector<double> probabilities(count);
    std::vector<int32_t> part_states(count), after(count * parts.size()), tuple(parts.size());
    for (size_t p = 0; p < parts.size(); ++p) {
      for (size_t i = 0; i < count; ++i) part_states[i] = tuples[states[i]][p];
      parts[p].score(part_states, words, costs, &after[p * count]);
      for (size_t i = 0; i < count; ++i)
        probabilities[i] += weights[p] * std::exp(-double(costs[i]));
    }
    for (size_t i = 0; i < count; ++i) {
      for (size_t p = 0; p < parts.size(); ++p) tuple[p] = after[p * count + i];
      costs[i] = -std::log(probabilities[i]), next[i] = state(tuple);
    }
  }
};

}  // namespace

LanguageScorer language_scorer(const nb::list& models, size_t words, float unknown_cost) {
  if (models.size() == 1) return lattice_word_scorer(models[0], words, unknown_cost);
  Interpolation mix;
  std::vector<int32_t> starts;
  for (nb::handle model : models) {
    starts.push_back(mix.parts.emplace_back(lattice_word_scorer(model, words, unknown_cost)).start);
    mix.weights.push_back(nb::cast<double>(model[3]));
  }
  const int32_t start = mix.state(starts);
  return {start, std::move(mix)};
}

}  // namespace latticework
