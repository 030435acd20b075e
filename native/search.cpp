#include "search.h"

#include <algorithm>
#include <cmath>

#include "check.h"

namespace latticework {
namespace {

constexpr size_t kPruneInterval = 40;  // frames between prunings of the trellis
constexpr size_t kUnsettled = 12;      // the newest frames, where little can be pruned yet
constexpr size_t kPruneDepth = 160;    // frames older than this wait for the last pruning
constexpr size_t kLinksPerWidth = 32;
constexpr float kBeamSlack = 0.5f;  // lets the beam grow back after max_active has narrowed it
constexpr float kWidest = std::numeric_limits<float>::max();
constexpr size_t kLookahead = 12;

template <class T>
void make_room(std::vector<T>& buffer, size_t size) {
  if (buffer.size() < size) buffer.resize(size + size / 2);
}

}  // namespace

Search::Search(const Graph& graph, const SearchOptions& options)
    : graph_(graph),
      options_(options),
      slots_(graph.finals.size()),
      acoustic_(graph.pdfs),
      by_rank_(256) {
  require(options.acoustic_scale > 0 && options.acoustic_scale < kInfinity && options.beam > 0 &&
              options.lattice_beam >= 0 && options.max_active >= 1 && options.lattice_width >= 1,
          "the search's scale, beams and limits must be positive");
}

void Search::begin_frame(size_t earlier_tokens) {
  first_slot_ += earlier_tokens;
  if (first_slot_ > UINT32_MAX / 2) {
    std::fill(slots_.begin(), slots_.end(), 0);
    first_slot_ = 1;
  }
}

void Search::start() {
  trellis_.frames.clear();
  begin_frame(newest_tokens_);
  Frame& frame = trellis_.add_frame();
  frame.offset = 0;
  frame.tokens.push_back({graph_.start, 0});
  slots_[graph_.start] = first_slot_;
  by_rank_[0].push_back(0);
  follow_epsilons(kWidest, frame);
  running_ = true;
}

Search::Cutoff Search::cutoff(const std::vector<Token>& tokens) {
  float best = kInfinity, worst = -kInfinity;
  for (const Token& token : tokens)
    best = std::min(best, token.cost), worst = std::max(worst, token.cost);
  size_t min_active = std::min(options_.min_active, options_.max_active);
  if (tokens.size() <= min_active) return {best, worst, kInfinity};

  constexpr int kBins = 512;
  const float range = std::min(options_.beam, worst - best), scale = kBins / (range + 1e-4f);
  size_t counts[kBins + 1] = {}, within = 0;
  for (const Token& token : tokens)
    ++counts[int(std::min<float>(kBins, (token.cost - best) * scale))];
  for (int bin = 0; bin < kBins; ++bin)
    if ((within += counts[bin]) > options_.max_active) {
      float beam = (bin + 1) / scale;
      return {best, best + beam, std::min(options_.beam, beam + kBeamSlack)};
    }
  if (within >= min_active) return {best, best + options_.beam, options_.beam};

  sorted_.clear();
  for (const Token& token : tokens) sorted_.push_back(token.cost);
  std::nth_element(sorted_.begin(), sorted_.begin() + min_active, sorted_.end());
  return {best, sorted_[min_active], sorted_[min_active] - best + kBeamSlack};
}

// Writes a candidate link for each emitting arc within the beam; its target is still a state.
// Stores are unconditional and the count advances by a comparison, since these branches would be
// mispredicted half the time.
size_t Search::expand(const std::vector<Token>& tokens, const Cutoff& cutoff, float& limit) {
  const int32_t* offsets = graph_.offsets.data();
  const Arc* arcs = graph_.arcs.data();
  const float* acoustic = acoustic_.data();

  make_room(active_, tokens.size() + kLookahead);
  size_t active = 0, total = 0, leader = 0;
  for (size_t i = 0; i < tokens.size(); ++i) {
    const auto [state, cost] = tokens[i];
    const int32_t begin = offsets[2 * size_t(state)], end = offsets[2 * size_t(state) + 1];
    active_[active] = {int32_t(i), begin, end, cost - cutoff.best};
    const bool keep = (cost <= cutoff.limit) & (begin < end);
    if (cost == cutoff.best && keep) leader = active;
    active += keep, total += end - begin;
  }
  make_room(candidates_, total + 1);

  float best = kInfinity;
  if (active)
    for (int32_t a = active_[leader].begin; a < active_[leader].end; ++a)
      best = std::min(best, active_[leader].cost + arcs[a].cost + acoustic[arcs[a].pdf()]);
  Link* out = candidates_.data();
  for (size_t i = 0; i < active; ++i) {
    __builtin_prefetch(arcs + active_[i + kLookahead].begin);
    const Active token = active_[i];
    const float bound = std::min(best + cutoff.next_beam, kWidest);
    float lowest = kInfinity;
    for (int32_t a = token.begin; a < token.end; ++a) {
      const float cost = token.cost + arcs[a].cost + acoustic[arcs[a].pdf()];
      *out = {token.token, arcs[a].target, a, cost};
      out += cost <= bound;
      lowest = std::min(lowest, cost);
    }
    best = std::min(best, lowest);
  }
  limit = std::min(best + cutoff.next_beam, kWidest);
  return out - candidates_.data();
}

// Merges the candidates that reach one state into one token.
void Search::recombine(size_t candidates, float limit, Frame& frame) {
  Link* links = candidates_.data();
  size_t count = 0;
  for (size_t i = 0; i < candidates; ++i) {
    links[count] = links[i];
    count += links[i].cost <= limit;
  }
  make_room(tokens_, count + 1);
  Token* tokens = tokens_.data();
  uint32_t* slots = slots_.data();
  const uint32_t first_slot = first_slot_;
  uint32_t created = 0;
  for (size_t i = 0; i < count; ++i) {
    __builtin_prefetch(slots + links[std::min(i + kLookahead, count - 1)].target);
    Link& link = links[i];
    const int32_t state = link.target;
    tokens[created] = {state, kInfinity};
    // A stale slot wraps around to a large number.
    const uint32_t token = std::min(slots[state] - first_slot, created);
    slots[state] = first_slot + token;
    tokens[token].cost = std::min(tokens[token].cost, link.cost);
    link.target = token;
    __builtin_prefetch(graph_.offsets.data() + 2 * size_t(state));
    const uint32_t rank = graph_.arcs[link.arc].target_rank() * (token == created);
    if (rank) by_rank_[rank].push_back(token), top_rank_ = std::max(top_rank_, rank);
    created += token == created;
  }
  frame.tokens.assign(tokens, tokens + created);
  frame.emitting.assign(links, links + count);
}

// Rank order is topological, so each token is expanded once, with its final cost.
void Search::follow_epsilons(float limit, Frame& frame) {
  for (uint32_t rank = 0; rank <= top_rank_; ++rank) {
    auto& waiting = by_rank_[rank];
    for (size_t i = 0; i < waiting.size(); ++i) {
      const int32_t source = waiting[i];
      const Token from = frame.tokens[source];
      const int32_t* offsets = &graph_.offsets[2 * size_t(from.state) + 1];
      for (int32_t a = offsets[0]; a < offsets[1]; ++a) {
        const Arc& arc = graph_.arcs[a];
        const float cost = from.cost + arc.cost;
        if (!(cost <= limit)) continue;
        uint32_t token = slots_[arc.target] - first_slot_;
        if (token >= frame.tokens.size()) {
          token = frame.tokens.size();
          slots_[arc.target] = first_slot_ + token;
          frame.tokens.push_back({arc.target, cost});
          if (uint32_t next = arc.target_rank())
            by_rank_[next].push_back(token), top_rank_ = std::max(top_rank_, next);
        }
        frame.tokens[token].cost = std::min(frame.tokens[token].cost, cost);
        frame.epsilon.push_back({source, int32_t(token), a, cost});
      }
    }
    waiting.clear();
  }
  top_rank_ = 0;
  newest_tokens_ = frame.tokens.size();
}

bool Search::advance(const float* scores) {
  require(running_, "start the search first");
  bool valid = true;
  for (size_t pdf = 0; pdf < acoustic_.size(); ++pdf) {
    acoustic_[pdf] = -options_.acoustic_scale * scores[pdf];
    valid &= acoustic_[pdf] > -1e30f;
  }
  require(valid, "a log-likelihood is NaN or positive infinity");

  const Cutoff current = cutoff(trellis_.frames.back().tokens);
  float limit;
  const size_t candidates = expand(trellis_.frames.back().tokens, current, limit);
  if (!candidates) return false;

  begin_frame(newest_tokens_);
  Frame& frame = trellis_.add_frame();
  frame.offset = current.best;
  recombine(candidates, limit, frame);
  follow_epsilons(limit, frame);

  const size_t frames = trellis_.frames.size();
  if (frames % kPruneInterval == 0)
    trellis_.prune(std::vector<float>(frame.tokens.size(), 0), options_.lattice_beam,
                   kLinksPerWidth * options_.lattice_width, kUnsettled,
                   frames - std::min(frames, kPruneDepth));
  return true;
}

bool Search::reached_final() const {
  require(!trellis_.frames.empty(), "start the search first");
  return std::ranges::any_of(trellis_.frames.back().tokens, [&](const Token& token) {
    return graph_.finals[token.state] < kInfinity;
  });
}

// The cost of ending at each token of the last frame. Unless `final`, any may end a path.
std::vector<float> Search::final_costs(bool final) const {
  std::vector<float> costs;
  for (const Token& token : trellis_.frames.back().tokens)
    costs.push_back(token.cost + (final ? graph_.finals[token.state] : 0));
  return costs;
}

BestPath Search::best_path(bool so_far) const {
  const std::vector<float> costs = final_costs(reached_final() && !so_far);
  int32_t token = std::ranges::min_element(costs) - costs.begin();
  BestPath path{{}, {}, costs[token]};
  for (size_t time = trellis_.frames.size(); time-- > 0;) {
    const Frame& frame = trellis_.frames[time];
    path.cost += frame.offset;
    auto follow = [&](const Link& link) {
      if (link.target != token || link.cost != frame.tokens[token].cost) return false;
      if (graph_.words[link.arc]) path.words.push_back(graph_.words[link.arc]);
      token = link.source;
      return true;
    };
    std::for_each(frame.epsilon.rbegin(), frame.epsilon.rend(), follow);
    if (time == 0) break;
    auto link = std::ranges::find_if(frame.emitting, follow);
    require(link != frame.emitting.end(), "the graph's epsilon ranks are inconsistent");
    path.labels.push_back(graph_.labels[link->arc]);
  }
  std::ranges::reverse(path.labels), std::ranges::reverse(path.words);
  return path;
}

WordLattice Search::finish() {
  require(running_, "start the search first");
  running_ = false;
  std::vector<float> excess = final_costs(reached_final());
  const float best = std::ranges::min(excess);
  for (float& over : excess) over -= best;
  trellis_.prune(excess, options_.lattice_beam, kLinksPerWidth * options_.lattice_width, 0, 0);

  const LatticeLimits limits{options_.acoustic_scale, options_.lattice_beam,
                             options_.lattice_width};
  WordAlignment alignment(graph_, trellis_, reached_final(), limits);
  WordLattice lattice = disambiguate(alignment.lattice(), limits);
  alignment.add_stays(lattice);
  return lattice;
}

}  // namespace latticework
