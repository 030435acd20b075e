#include "lm/language_scorer.h"

#include <nanobind/stl/pair.h>

#include <cmath>
#include <memory>

#include "lm/acceptor.h"
#include "lm/ngram.h"
#include "lm/packed_ngram.h"

namespace latticework {
namespace {

using Batch = std::span<const int32_t>;
using Score = decltype(LanguageScorer::score);

Score by_own_ids(nb::handle model, float unknown_cost) {
  auto of_ngrams = [&](const auto* ngrams) -> Score {
    return [ngrams, unknown_cost](Batch states, Batch words, float* costs, int32_t* next) {
      ngrams->score(states, words, unknown_cost, costs, next);
    };
  };
  if (nb::isinstance<NgramScorer>(model)) return of_ngrams(nb::cast<const NgramScorer*>(model));
  if (nb::isinstance<PackedScorer>(model)) return of_ngrams(nb::cast<const PackedScorer*>(model));
  if (nb::isinstance<Acceptor>(model))
    return [subsets = std::make_shared<Subsets>(nb::cast<const Acceptor&>(model))](
               Batch states, Batch words, float* costs, int32_t* next) {
      for (size_t i = 0; i < words.size(); ++i) {
        const Subsets::Step step = subsets->step(states[i], words[i]);
        costs[i] = step.cost, next[i] = step.next;
      }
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

LanguageScorer single(nb::handle model, size_t words, float unknown_cost) {
  const auto given = nb::cast<Array<int32_t>>(model[1]);
  require(given.size() == words, "the language model must give an id for each word");
  return {nb::cast<int32_t>(model[2]),
          [score = by_own_ids(model[0], unknown_cost),
           ids = std::vector(given.data(), given.data() + words), own = std::vector<int32_t>()](
              Batch states, Batch words, float* costs, int32_t* next) mutable {
            own.resize(words.size());
            for (size_t i = 0; i < words.size(); ++i) own[i] = ids[words[i]];
            score(states, own, costs, next);
          }};
}

// A state stands for one state of each part.
struct Interpolation {
  std::vector<LanguageScorer> parts;
  std::vector<double> shares;
  std::vector<std::vector<int32_t>> tuples;
  std::map<std::vector<int32_t>, int32_t> known;

  int32_t state(const std::vector<int32_t>& tuple) {
    auto [found, added] = known.try_emplace(tuple, tuples.size());
    if (added) tuples.push_back(tuple);
    return found->second;
  }

  void operator()(Batch states, Batch words, float* costs, int32_t* next) {
    const size_t count = words.size();
    std::vector<double> probabilities(count);
    std::vector<int32_t> own(count), after(count * parts.size()), tuple(parts.size());
    for (size_t p = 0; p < parts.size(); ++p) {
      for (size_t i = 0; i < count; ++i) own[i] = tuples[states[i]][p];
      parts[p].score(own, words, costs, &after[p * count]);
      for (size_t i = 0; i < count; ++i)
        probabilities[i] += shares[p] * std::exp(-double(costs[i]));
    }
    for (size_t i = 0; i < count; ++i) {
      for (size_t p = 0; p < parts.size(); ++p) tuple[p] = after[p * count + i];
      costs[i] = -std::log(probabilities[i]), next[i] = state(tuple);
    }
  }
};

}  // namespace

LanguageScorer language_scorer(const nb::list& models, size_t words, float unknown_cost) {
  if (models.size() == 1) return single(models[0], words, unknown_cost);
  Interpolation mix;
  std::vector<int32_t> starts;
  for (nb::handle model : models) {
    starts.push_back(mix.parts.emplace_back(single(model, words, unknown_cost)).start);
    mix.shares.push_back(nb::cast<double>(model[3]));
  }
  const int32_t start = mix.state(starts);
  return {start, std::move(mix)};
}

}  // namespace latticework
