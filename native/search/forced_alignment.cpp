// Viterbi alignment of a transcript: its words in order, in any pronunciation, with optional
// pauses.
#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "gaussians/frame_scores.h"

namespace latticework {
namespace {

constexpr int kStates = 3, kPositions = 4, kPause = 3;  // as in models/hmm.py
constexpr size_t kMaxTokens = size_t(1) << 28;

struct Phone {
  int32_t tagged, row;  // a pause has no row in the pronunciation table
  std::vector<int32_t> onward = {};
};

struct Link {
  int32_t from, to;
  float cost;
};

// A phone between two neighbours. It follows one link, and leads to another.
struct Hmm {
  std::array<int32_t, kStates> pdfs;
  int32_t phone, leaving;
};

struct Network {
  std::vector<Phone> phones;  // the first marks the start, and the last the end
  std::vector<Link> links;
  std::vector<Hmm> hmms;
  std::vector<int32_t> first_hmm;  // by link
};

struct Token {
  int32_t state, previous;
};

class Aligner {
 public:
  Aligner(Array<int32_t> keys, Array<int32_t> targets, Array<uint8_t, 2> questions,
          Array<float> leave, Array<float> stay, Array<int32_t> words, Array<int32_t> offsets,
          Array<int32_t> tagged, Array<float> costs, float pause, float no_pause, float scale)
      : keys_(keys),
        targets_(targets),
        words_(words),
        offsets_(offsets),
        tagged_(tagged),
        questions_(questions),
        leave_(leave),
        stay_(stay),
        costs_(costs),
        pause_(pause),
        no_pause_(no_pause),
        scale_(scale) {
    const size_t nodes = keys.size(), phones = std::min(questions.shape(1), nodes / kStates);
    require(targets.size() == nodes && questions.shape(0) == nodes && phones > 0 &&
                questions.shape(1) >= kPositions && stay.size() == leave.size() &&
                offsets.size() == words.size() + 1 && costs.size() == words.size(),
            "the aligner's arrays disagree in shape");
    for (size_t node = 0; node < nodes; ++node) {
      const size_t target = targets(node);
      require(keys(node) < 0 ? target < stay.size()
                             : keys(node) < 3 && target > node && target < nodes - 1,
              "the tree is not valid");
    }
    require_offsets(view(offsets), 0, tagged.size(), "offsets do not cover the pronunciations");
    require(std::ranges::adjacent_find(view(offsets)) == view(offsets).end(), "a word is empty");
    require_indices(view(tagged), phones * kPositions, "a phone is not in the tree");
  }

  // Each phone's tag and row, and the first frame of each of its states; None if no path fits.
  nb::object align(Array<int32_t> transcript, FrameScores& scores, float beam) const {
    require(scores.pdfs == stay_.size(), "the Gaussians are for other HMMs");
    std::vector<int32_t> tagged, rows, entries;
    without_gil([&] {
      const Network network = expand(view(transcript));
      for (auto [state, frame] : search(network, scores, beam)) {
        const Phone& phone = network.phones[network.hmms[state / kStates].phone];
        if (state % kStates == 0) tagged.push_back(phone.tagged), rows.push_back(phone.row);
        entries.push_back(frame);
      }
    });
    if (entries.empty()) return nb::none();
    return nb::make_tuple(to_numpy(std::move(tagged)), to_numpy(std::move(rows)),
                          to_numpy(std::move(entries)));
  }

 private:
  Network expand(std::span<const int32_t> transcript) const {
    Network net;
    auto add = [&](int32_t tagged, int32_t row) {
      net.phones.push_back({tagged, row});
      return int32_t(net.phones.size() - 1);
    };
    auto link = [&](int32_t from, int32_t to, float cost) {
      net.phones[from].onward.push_back(net.links.size());
      net.links.push_back({from, to, cost});
    };
    std::vector<int32_t> ends = {add(kPause, -1)};
    for (size_t place = 0; place <= transcript.size(); ++place) {
      const std::vector<int32_t> before = std::exchange(ends, {});
      const int32_t pause = add(kPause, -1);
      for (int32_t end : before) link(end, pause, pause_);
      auto enter = [&](int32_t phone, float cost) {
        link(pause, phone, cost);
        for (int32_t end : before) link(end, phone, cost + no_pause_);
      };
      if (place == transcript.size()) {
        enter(add(kPause, -1), 0);
        break;
      }
      for (const int32_t& word : std::ranges::equal_range(view(words_), transcript[place])) {
        const int32_t row = &word - words_.data();
        int32_t last = add(tagged_(offsets_(row)), row);
        enter(last, costs_(row));
        for (int32_t at = offsets_(row) + 1; at < offsets_(row + 1); ++at, ++last)
          link(last, add(tagged_(at), row), 0);
        ends.push_back(last);
      }
    }
    for (const Link& entering : net.links) {
      net.first_hmm.push_back(net.hmms.size());
      const Phone& phone = net.phones[entering.to];
      for (int32_t leaving : phone.onward)
        net.hmms.push_back({pdfs(net.phones[entering.from].tagged, phone.tagged,
                                 net.phones[net.links[leaving].to].tagged),
                            entering.to, leaving});
    }
    net.first_hmm.push_back(net.hmms.size());
    return net;
  }

  std::array<int32_t, kStates> pdfs(int32_t left, int32_t tagged, int32_t right) const {
    const int32_t context[] = {left / kPositions, right / kPositions, tagged % kPositions};
    std::array<int32_t, kStates> found;
    for (int state = 0; state < kStates; ++state) {
      int32_t node = tagged / kPositions * kStates + state;
      while (keys_(node) >= 0) node = targets_(node) + !questions_(node, context[keys_(node)]);
      found[state] = targets_(node);
    }
    return found;
  }

  // The states of the best path, each with the frame at which it is entered.
  std::vector<std::pair<int32_t, int32_t>> search(const Network& net, FrameScores& scores,
                                                  float beam) const {
    std::vector<Token> tokens;
    std::vector<int32_t> token_of(net.hmms.size() * kStates, -1);
    std::vector<float> before, now;
    int32_t first = 0, end = 0;
    auto pdf = [&](int32_t state) { return net.hmms[state / kStates].pdfs[state % kStates]; };
    auto reach = [&](int32_t state, int32_t from, float cost) {
      int32_t& token = token_of[state];
      if (token < end)
        token = tokens.size(), tokens.push_back({state, from}), now.push_back(cost);
      else if (cost < now[token - end])
        tokens[token].previous = from, now[token - end] = cost;
    };
    auto follow = [&](int32_t link, int32_t from, float cost) {
      for (int32_t hmm = net.first_hmm[link]; hmm < net.first_hmm[link + 1]; ++hmm)
        reach(hmm * kStates, from, cost + net.links[net.hmms[hmm].leaving].cost);
    };
    for (int32_t link : net.phones[0].onward) follow(link, -1, net.links[link].cost);
    for (size_t frame = 0; frame < scores.frames; ++frame) {
      for (int32_t token = first; token < end; ++token) {
        const int32_t state = tokens[token].state;
        const float cost = before[token - first];
        if (!(cost <= beam)) continue;
        reach(state, token, cost + stay_(pdf(state)));
        if (state % kStates < kStates - 1)
          reach(state + 1, token, cost + leave_(pdf(state)));
        else
          follow(net.hmms[state / kStates].leaving, token, cost + leave_(pdf(state)));
      }
      if (now.empty() || tokens.size() > kMaxTokens) return {};
      scores.move_to(frame);
      for (size_t i = 0; i < now.size(); ++i) now[i] -= scale_ * scores(pdf(tokens[end + i].state));
      const float best = std::ranges::min(now);
      for (float& cost : now) cost -= best;
      first = end, end = tokens.size(), before.swap(now), now.clear();
    }

    int32_t last = -1;
    float lowest = INFINITY;
    for (int32_t token = first; token < end; ++token) {
      const int32_t state = tokens[token].state;
      const float cost = before[token - first] + leave_(pdf(state));
      const size_t next = net.links[net.hmms[state / kStates].leaving].to;
      if (state % kStates == kStates - 1 && next == net.phones.size() - 1 && cost < lowest)
        last = token, lowest = cost;
    }
    std::vector<std::pair<int32_t, int32_t>> path;
    for (int32_t frame = scores.frames - 1; last >= 0; last = tokens[last].previous, --frame) {
      if (path.empty() || path.back().first != tokens[last].state)
        path.emplace_back(tokens[last].state, frame);
      path.back().second = frame;
    }
    std::ranges::reverse(path);
    return path;
  }

  Array<int32_t> keys_, targets_, words_, offsets_, tagged_;
  Array<uint8_t, 2> questions_;
  Array<float> leave_, stay_, costs_;
  float pause_, no_pause_, scale_;
};

}  // namespace

void bind_forced_alignment(nb::module_& module) {
  using Ints = Array<int32_t>;
  using Floats = Array<float>;
  nb::class_<Aligner>(module, "Aligner")
      .def(nb::init<Ints, Ints, Array<uint8_t, 2>, Floats, Floats, Ints, Ints, Ints, Floats, float,
                    float, float>())
      .def("align", &Aligner::align);
}

}  // namespace latticework
