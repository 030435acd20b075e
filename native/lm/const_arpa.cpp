// Back-off queries of Kaldi's ConstArpaLm. See const_arpa.h.
#include "lm/const_arpa.h"

#include <bit>
#include <cstring>

namespace latticework {

ConstArpaStates::ConstArpaStates(const ConstArpa& model) : model_(model) {
  state_of({model.unigrams(model.start_word) - 1});
}

int32_t ConstArpaStates::cell(int64_t index) const {
  require(uint64_t(index) < model_.cells.size() / 4, "the rescoring model G.carpa is damaged");
  int32_t value;
  std::memcpy(&value, model_.cells.data() + 4 * index, 4);
  return value;
}

ConstArpaStates::Child ConstArpaStates::child(int64_t node, int32_t word) const {
  for (int64_t low = 0, high = cell(node + 2); low < high;) {
    const int64_t middle = (low + high) / 2;
    if (const int32_t other = cell(node + 3 + 2 * middle); other != word) {
      other < word ? low = middle + 1 : high = middle;
      continue;
    }
    const int32_t reference = cell(node + 4 + 2 * middle), distance = reference / 2;
    if (reference % 2 == 0) return {-1, -std::bit_cast<float>(reference), true};
    require(distance > 0 || size_t(-distance) < model_.overflows.size(),
            "the rescoring model G.carpa is damaged");
    const int64_t found = distance > 0 ? node + distance : model_.overflows(-distance) - 1;
    return {found, -std::bit_cast<float>(cell(found)), true};
  }
  return {};
}

// Shortens a history to its longest suffix that some n-gram continues, as Kaldi does.
int32_t ConstArpaStates::state_of(History history) {
  history.resize(std::min<size_t>(history.size(), model_.order - 1));
  while (!histories_.empty() && !history.empty() &&
         (history.back() < 0 || cell(history.back() + 2) <= 0))
    history.pop_back();
  const auto [slot, added] = states_.try_emplace(history, histories_.size());
  if (added) histories_.push_back(std::move(history));
  return slot->second;
}

std::pair<float, int32_t> ConstArpaStates::step(int32_t state, int32_t word, float unknown_cost) {
  require(size_t(state) < histories_.size(), "a state is outside the language model");
  if (size_t(word) >= model_.unigrams.size() || !model_.unigrams(word))
    return {unknown_cost, state_of({})};
  History next{model_.unigrams(word) - 1};
  float cost = -std::bit_cast<float>(cell(next[0]));
  for (const int64_t node : histories_[state]) {
    const Child longer = node < 0 ? Child{} : child(node, word);
    if (longer.found)
      cost = longer.cost;
    else if (node >= 0)
      cost -= std::bit_cast<float>(cell(node + 1));
    next.push_back(longer.node);
  }
  return {cost, state_of(std::move(next))};
}

void bind_const_arpa(nb::module_& module) {
  nb::class_<ConstArpa>(module, "ConstArpa")
      .def("__init__", [](ConstArpa* self, Array<uint8_t> cells, Array<int64_t> unigrams,
                          Array<int64_t> overflows, int32_t order, int32_t start_word) {
        require(order > 0 && size_t(start_word) < unigrams.size(), "its header is not valid");
        for (const auto& addresses : {view(unigrams), view(overflows)})
          for (const int64_t address : addresses)
            require(uint64_t(address) <= cells.size() / 4, "an n-gram is outside the file");
        new (self) ConstArpa{cells, unigrams, overflows, order, start_word};
      });
}

}  // namespace latticework
