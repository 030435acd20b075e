// Weighted determinisation of a grammar, on demand or in full. See acceptor.h.
#include "lm/acceptor.h"

#include <algorithm>
#include <cmath>
#include <deque>

namespace latticework {
namespace {

constexpr double kInfiniteCost = std::numeric_limits<double>::infinity();
constexpr double kCostResolution = 1e-5;  // subsets this close in every cost are one subset
constexpr size_t kMaxWork = 200'000'000;

// Lowers a state's cost in `reached`, adding the state if need be. Returns whether anything
// changed.
bool relax(std::map<int32_t, double>& reached, int32_t state, double cost) {
  auto [slot, added] = reached.try_emplace(state, cost);
  if (!added && cost >= slot->second - 1e-9) return false;
  slot->second = cost;
  return true;
}

// Returns an equivalent deterministic acceptor without epsilons, as its final costs and its arcs'
// sources, targets, words and costs. Returns None if it would take over `max_arcs` arcs, or too
// long.
nb::object determinized(const Acceptor& acceptor, size_t max_arcs) {
  std::vector<int32_t> sources, targets, words;
  std::vector<float> costs, finals;
  const bool done = without_gil([&] {
    Subsets subsets(acceptor);
    for (size_t subset = 0; subset < subsets.size(); ++subset) {
      finals.push_back(subsets.step(subset, 0).cost);
      for (int32_t word : subsets.words_after(subset)) {
        if (words.size() >= max_arcs || subsets.work() > std::min(200 * max_arcs, kMaxWork / 2))
          return false;
        const auto [cost, next] = subsets.step(subset, word);
        if (cost == kInfiniteCost) continue;
        sources.push_back(subset), targets.push_back(next);
        words.push_back(word), costs.push_back(cost);
      }
    }
    return true;
  });
  if (!done) return nb::none();
  return nb::make_tuple(to_numpy(std::move(finals)), to_numpy(std::move(sources)),
                        to_numpy(std::move(targets)), to_numpy(std::move(words)),
                        to_numpy(std::move(costs)));
}

}  // namespace

Acceptor::Acceptor(int32_t start, Array<int32_t> offsets, Array<int32_t> targets,
                   Array<int32_t> words, Array<float> costs, Array<float> finals)
    : start(start), offsets(offsets), targets(targets), words(words), costs(costs), finals(finals) {
  require(offsets.size() == finals.size() + 1 && words.size() == targets.size() &&
              costs.size() == targets.size(),
          "the grammar's arrays disagree in length");
  require(size_t(start) < finals.size(), "the grammar has no start state");
  require_offsets(view(offsets), 0, targets.size(), "the grammar's arcs are out of order");
  require_indices(view(targets), finals.size(), "an arc leads to no state");
  for (float cost : view(costs)) require(std::abs(cost) < 1e9f, "an arc's cost is not finite");
  for (float cost : view(finals))
    require(std::abs(cost) < 1e9f || cost == kInfiniteCost, "a final cost is not valid");
}

Subsets::Subsets(const Acceptor& acceptor) : acceptor_(acceptor) {
  std::map<int32_t, double> reached{{acceptor.start, 0}};
  close(reached, false);
}

// Takes the epsilon closure of `reached`, and finds or creates its subset. Only states that are
// final or have a word arc become members. With `normalize`, the lowest cost is subtracted from the
// members, and returned as the step's cost.
Subsets::Step Subsets::close(std::map<int32_t, double>& reached, bool normalize) {
  const Acceptor& fst = acceptor_;
  std::deque<int32_t> queue;
  for (const auto& member : reached) queue.push_back(member.first);
  for (; !queue.empty(); queue.pop_front()) {
    const int32_t state = queue.front();
    const double cost = reached[state];
    require(++work_ < kMaxWork, "the grammar is too ambiguous");
    for (int32_t a = fst.offsets(state); a < fst.offsets(state + 1) && !fst.words(a); ++a, ++work_)
      if (relax(reached, fst.targets(a), cost + fst.costs(a))) queue.push_back(fst.targets(a));
  }
  Members members;
  for (const auto& [state, cost] : reached) {
    const int32_t end = fst.offsets(state + 1);
    if (fst.finals(state) < kInfiniteCost || (end > fst.offsets(state) && fst.words(end - 1)))
      members.emplace_back(state, cost);
  }
  if (members.empty() && normalize) return {kInfiniteCost, 0};
  const double best =
      normalize ? std::ranges::min(members, {}, &Members::value_type::second).second : 0;
  std::vector<int64_t> key;
  for (auto& [state, cost] : members)
    key.insert(key.end(), {state, std::llround((cost -= best) / kCostResolution)});
  auto [slot, added] = subset_ids_.try_emplace(std::move(key), subsets_.size());
  if (added) subsets_.push_back(std::move(members));
  return {best, slot->second};
}

Subsets::Step Subsets::step(int32_t subset, int32_t word) {
  require(size_t(subset) < subsets_.size(), "a state is outside the grammar");
  auto [slot, added] =
      steps_.try_emplace(uint64_t(subset) << 32 | uint32_t(word), kInfiniteCost, 0);
  Step& result = slot->second;
  if (!added || word < 0) return result;
  const Acceptor& fst = acceptor_;
  std::map<int32_t, double> reached;
  for (const auto& [state, cost] : subsets_[subset]) {
    ++work_;
    if (!word) {
      result.cost = std::min(result.cost, cost + fst.finals(state));
      continue;
    }
    const int32_t *words = fst.words.data(), *end = words + fst.offsets(state + 1);
    for (auto* at = std::lower_bound(words + fst.offsets(state), end, word);
         at < end && *at == word; ++at)
      relax(reached, fst.targets(at - words), cost + fst.costs(at - words));
  }
  return word ? result = close(reached, true) : result;
}

std::vector<int32_t> Subsets::words_after(int32_t subset) const {
  std::vector<int32_t> words;
  for (const auto& [state, cost] : subsets_[subset])
    for (int32_t a = acceptor_.offsets(state); a < acceptor_.offsets(state + 1); ++a)
      if (acceptor_.words(a)) words.push_back(acceptor_.words(a));
  std::ranges::sort(words);
  words.erase(std::unique(words.begin(), words.end()), words.end());
  return words;
}

void bind_acceptor(nb::module_& module) {
  nb::class_<Acceptor>(module, "Acceptor")
      .def(nb::init<int32_t, Array<int32_t>, Array<int32_t>, Array<int32_t>, Array<float>,
                    Array<float>>())
      .def("determinized", &determinized);
}

}  // namespace latticework
