// Beam search for an attention decoder such as Whisper's, guided by letter graphs.
//
// The caller runs the network. Each step, it gives the logits of the active hypotheses and where in
// the audio each one attends, and gets back the tokens to run next. Hypotheses are nodes of a tree,
// and a node costs -log P(tokens), plus its cost in each guide, plus penalties that tie the text to
// the audio: for passing over speech or ending before it, for a token with no speech under it, and
// for going on while the attention stands still, as it does in a loop.
//
// Three things keep the beam narrow and the lattice rich. Tokens that spell the same letters, such
// as " The" and " the", are one candidate with their summed probability. Hypotheses whose last two
// words agree are recombined when they begin the same next word, and the worse one becomes another
// arc into the better one's lattice state. Hypotheses that differ only in punctuation are dropped.
//
// `lattice` reads word arcs off the tree. A state is a node after which a word begins.
#include <unordered_map>
#include <utility>

#include "search/letter_graph.h"

namespace latticework {
namespace {

constexpr float kNegligible = 18;  // a token this far below the best adds nothing to the softmax
constexpr float kJumpSlack = 2.5;  // more of a jump is free: a slow speaker's attention jumps far
constexpr float kEndMargin = 1.5;  // an end that is further below the best token is unlikely
constexpr float kMaxRefund = 0.9;
constexpr size_t kMaxCandidates = 2000;
constexpr int kMaxMarks = 2;  // tokens in a row without a letter, where a grammar confines the text
constexpr int kMaxInWildcard = 1;  // active hypotheses in each of a grammar's wildcards
constexpr int kMergeSteps = 6, kMergeFrames = 25, kNearFrames = 25;

enum Role { kGrammar, kNgrams, kHotwords };
enum TokenKind : uint8_t { kText, kStartsWord, kEndsClause, kSuppressed };

// A tokeniser's text tokens. The end of the text is the token after the last of them.
struct TokenTable {
  Array<int32_t> offsets;
  Array<uint8_t> bytes, kinds;
  Array<int32_t> folded;

  int32_t end() const { return kinds.size(); }
  std::span<const uint8_t> text(int32_t token) const {
    return view(bytes).subspan(offsets(token), offsets(token + 1) - offsets(token));
  }
};

struct Settings {
  float beam;    // a hypothesis this much worse than the best is dropped
  size_t width;  // at most this many are active
  float reach;   // the most that the guides can make up for in one token
  int max_steps;
  float skip_cost;   // for each frame of speech that the attention jumps over, or that is left at
                     // the end
  int skip_frames;   // that many are free
  float stall_cost;  // for each token that does not move the attention on
  int stall_tokens;  // that many in a row are free
  bool ends_freely;  // if not, a text goes on until its end is likely, or it stalls
  float max_cost;    // a hypothesis that costs more is dropped
};

// A hotword's bonus has a limit, and makes up for only most of what the network charged for the
// word. Otherwise it would pay to invent hotwords. So a path keeps these from its last settled word
// boundary.
struct Credit {
  float network, graph, granted;

  float grant(float network_now, float graph_now, float limit) const {
    return granted + std::max({graph_now - graph, kMaxRefund * (network - network_now), -limit});
  }
};

struct Node {
  int32_t parent, token, step, row;  // `row` numbers the network's outputs, or is -1 if not run
  float cost;                        // of the whole path, without the n-gram model
  float rank;                        // with it, and with the guides' look-ahead
  float doubt;                       // -log P of this token's letters, given that a letter follows
  int32_t frame;                     // the furthest that the path has attended
  int32_t stalled;
  int32_t last_letter;  // the latest step of the path whose token has a letter
  bool starts_word;
  SpellingState spelling;
  uint64_t text, word, words[2];  // hashes: of all letters, of this word's, and of the two before
  float bonus;                    // the part of `cost` that the guides gave
  Credit credit;
  int32_t trace;  // for a finished path, its last word in the first guide
};

uint64_t mixed(uint64_t hash, uint64_t value) {
  hash = (hash ^ value) * 0x9E3779B97F4A7C15;
  return hash ^ hash >> 29;
}

class TokenSearch {
 public:
  // Each of `guides` is a tuple: a graph or a list of networks, the n-gram models that follow it or
  // None, their weight, and their cost for an unknown word. For hotwords, the third is the limit of
  // a bonus. Without `recombine`, the first guide is a grammar. `speech` [frames + 1] counts the
  // frames of speech before each frame.
  TokenSearch(const TokenTable& tokens, const nb::list& guides, Settings settings,
              Array<float> speech, bool recombine)
      : tokens_(tokens),
        speller_{view(tokens.folded)},
        settings_(settings),
        speech_(speech),
        recombine_(recombine),
        kept_(guides) {
    require(speech.size() > 0 && settings.width > 0, "the search needs audio and a width");
    for (nb::handle guide : guides) {
      const Networks networks = networks_of(guide[0]);
      const LetterGraph& graph = *networks.graphs[0];
      require(guide[1].is_none() || networks.graphs.size() == 1, "n-grams follow only one graph");
      std::optional<LanguageScorer> model;
      if (!guide[1].is_none())
        model = language_scorer(nb::cast<nb::list>(guide[1]), graph.unigrams.size(),
                                nb::cast<float>(guide[3]));
      const bool is_grammar = guides_.empty() && !recombine;
      roles_.push_back(model ? kNgrams : is_grammar ? kGrammar : kHotwords);
      if (roles_.back() == kHotwords) max_bonus_ = nb::cast<float>(guide[2]);
      guides_.emplace_back(networks, std::move(model), nb::cast<float>(guide[2]));
    }
    nodes_.emplace_back().parent = -1;
    active_.push_back({0, {}});
    for (Guide& guide : guides_) active_[0].items.push_back(guide.start());
  }

  // Takes a row of logits and an attended frame for each active hypothesis. Returns, for each one
  // that is active next, the row of its parent and its token.
  nb::tuple step(Array<float, 2> logits, Array<int32_t> frames) {
    require(logits.shape(0) == active_.size() && frames.size() == active_.size() &&
                logits.shape(1) > size_t(tokens_.end()),
            "give a row of logits and a frame for each active hypothesis");
    require_indices(view(frames), speech_.size(), "an attended frame is outside the audio");
    std::vector<int32_t> parents, tokens;
    without_gil([&] {
      candidates_.clear(), bound_ = std::min(best_final_ + settings_.beam, settings_.max_cost);
      for (size_t row = 0; row < active_.size(); ++row) {
        nodes_[active_[row].node].row = rows_++;
        expand(row, logits.data() + row * logits.shape(1), frames(row));
      }
      select(parents, tokens);
      ++step_;
    });
    return nb::make_tuple(to_numpy(std::move(parents)), to_numpy(std::move(tokens)));
  }

  // Returns the word arcs, with their states in topological order, and each arc's tokens.
  nb::dict lattice(bool guide_words) {
    Arcs arcs;
    std::vector<int32_t> ends;
    std::ranges::stable_sort(finals_, {}, [&](int32_t node) { return nodes_[node].rank; });
    std::unordered_map<uint64_t, bool> texts;
    if (guide_words) arcs.states = 1;
    for (const int32_t final : finals_) {
      const Node& node = nodes_[final];
      if (node.rank > best_final_ + settings_.beam || !texts.try_emplace(node.text).second)
        continue;
      if (guide_words) {
        add_guide_path(arcs, final, ends);
      } else {
        const int32_t state = visit(arcs, node.parent);
        ends.push_back(arcs.source.size());
        add_arc(arcs, state, -1, node.parent, final, 0, 0);
      }
    }
    for (const int32_t arc : ends) arcs.target[arc] = arcs.states;
    nb::dict result;
    for (auto [name, column] : {std::pair{"source", &arcs.source},
                                {"target", &arcs.target},
                                {"word", &arcs.word},
                                {"lengths", &arcs.lengths},
                                {"tokens", &arcs.tokens},
                                {"rows", &arcs.rows}})
      result[name] = to_numpy(std::move(*column));
    result["doubt"] = to_numpy(std::move(arcs.doubt));
    result["cost"] = to_numpy(std::move(arcs.cost));
    return result;
  }

 private:
  // Another way into a lattice state: the word that ends in `node`, at an extra cost.
  struct Merge {
    int32_t node;
    float extra;
  };
  struct Active {
    int32_t node;
    std::vector<Items> items;
  };
  struct Candidate {
    Node node;
    int32_t row;
    std::vector<Items> items;
  };
  // Tokens that spell the same letters.
  struct Spelling {
    int32_t token;
    float probability;
    bool has_letter;
  };
  struct Arcs {
    int32_t states = 0;
    std::vector<int32_t> source, target, word, lengths, tokens, rows;
    std::vector<float> doubt, cost;
    std::unordered_map<int32_t, int32_t> state_of;  // -1 while a node is being visited
  };

  void expand(size_t row, const float* logits, int32_t frame) {
    const Node parent = nodes_[active_[row].node];
    const int32_t end = tokens_.end();
    const uint8_t* kinds = tokens_.kinds.data();
    // Each block's maximum is found by a loop that is vectorised, and few blocks are read again.
    constexpr int32_t kBlock = 64;
    float best = logits[end];
    likely_.assign(1, {logits[end], end});
    for (int32_t first = 0; first < end; first += kBlock) {
      const int32_t last = std::min(first + kBlock, end);
      const float floor = best - std::max(kNegligible, settings_.reach);
      int any = 0;
      for (int32_t token = first; token < last; ++token) any |= logits[token] > floor;
      for (int32_t token = first; any && token < last; ++token)
        if (logits[token] > floor && kinds[token] != kSuppressed)
          likely_.push_back({logits[token], token}), best = std::max(best, logits[token]);
    }
    require(std::isfinite(best), "the network's logits are not finite");
    double total = 0;
    for (const auto& [logit, token] : likely_)
      if (logit > best - kNegligible) total += std::exp(logit - best);
    const float floor = best - settings_.beam - settings_.reach - 2;
    std::erase_if(likely_,
                  [&](const auto& entry) { return entry.first < floor && entry.second != end; });
    const size_t count = std::min(likely_.size(), kMaxCandidates);
    std::partial_sort(likely_.begin(), likely_.begin() + count, likely_.end(), std::greater{});

    spellings_.clear(), spelling_of_.clear();
    float wordless = 0;  // the probability that no letter follows
    const float end_probability = std::exp(double(logits[end]) - best) / total;
    for (const auto& [logit, token] : std::span(likely_).first(count)) {
      if (token == end) continue;
      SpellingState state = parent.spelling;
      letters_.clear();
      speller_.add(tokens_.text(token), state, letters_);
      uint64_t hash = mixed(state.missing ? state.code + 1 : 0,
                            kinds[token] == kStartsWord && parent.spelling.in_word);
      bool has_letter = state.missing;
      for (const int32_t letter : letters_)
        hash = mixed(hash, letter + 1), has_letter |= letter != kDelimiter;
      const float probability = std::exp(logit - best) / total;
      const auto [slot, added] = spelling_of_.try_emplace(hash, spellings_.size());
      if (added) spellings_.push_back({token, 0, has_letter});
      spellings_[slot->second].probability += probability;
      if (!has_letter) wordless += probability;
    }
    for (const Spelling& spelling : spellings_) {
      if (step_ >= settings_.max_steps) break;
      const float share = spelling.probability / std::max(1 - wordless, spelling.probability);
      add(row, spelling.token, -std::log(spelling.probability),
          spelling.has_letter ? -std::log(share) : 0, frame, spelling.has_letter);
    }
    const bool goes_on =
        step_ == 0 || (logits[end] < best - kEndMargin && parent.stalled < settings_.stall_tokens);
    if (!settings_.ends_freely && goes_on && !spellings_.empty() && step_ < settings_.max_steps)
      return;
    const float end_cost = -std::log(std::max(end_probability, 1e-30f));
    add(row, end, end_cost + skip_cost(parent.frame, speech_.size() - 1, 1), 0, frame, false);
  }

  void add(size_t row, int32_t token, float cost, float doubt, int32_t frame, bool has_letter) {
    const int32_t from = active_[row].node;
    const bool ends = token == tokens_.end();
    Node node = nodes_[from];
    // A node's rank may fall by what the guides give, so this bound is a loose one.
    if (!ends && node.rank + cost - settings_.reach > bound_) return;
    // Punctuation costs nothing in a grammar, so it would fill the beam where every word is
    // unlikely.
    if (!recombine_ && !ends && !has_letter && node.step - node.last_letter >= kMaxMarks) return;
    if (!ends && node.spelling.missing && (tokens_.text(token).front() & 0xC0) != 0x80) return;
    node.starts_word = from == 0 || ends || tokens_.kinds(token) == kStartsWord ||
                       (tokens_.kinds(node.token) == kEndsClause && has_letter);
    node.parent = from, node.token = token, node.step = step_ + 1, node.row = -1,
    node.doubt = doubt;
    node.stalled = has_letter && frame > node.frame ? 0 : node.stalled + 1;
    const float charged = cost;
    if (has_letter)
      cost += skip_cost(node.frame, frame, kJumpSlack), node.frame = std::max(node.frame, frame);
    if (!ends && node.stalled > settings_.stall_tokens) cost += settings_.stall_cost;
    if (has_letter && !near_speech(frame)) cost += settings_.stall_cost;

    letters_.clear();
    if (ends)
      speller_.end_word(node.spelling, letters_);
    else
      speller_.add(tokens_.text(token), node.spelling, letters_);
    std::vector<Items> items = active_[row].items;
    int32_t word_end = node.last_letter;
    const float before = node.cost - node.bonus;  // without the guides
    float network = before;
    for (const int32_t letter : letters_) {
      if (letter != kDelimiter) word_end = node.step, network = before + charged;
      for (size_t g = 0; g < guides_.size(); ++g) {
        guides_[g].advance(items[g], letter, word_end);
        if (letter == kDelimiter && roles_[g] == kHotwords && guides_[g].is_settled(items[g])) {
          const float graph = Guide::cost(items[g]);
          node.credit = {network, graph, node.credit.grant(network, graph, max_bonus_)};
        }
      }
      node.text = mixed(node.text, letter);
      if (letter == kDelimiter)
        node.words[1] = node.words[0], node.words[0] = node.word, node.word = 0;
      else
        node.word = mixed(node.word, letter);
    }
    node.last_letter = word_end;
    // Nor may a hypothesis hide from a grammar in a character that it never finishes.
    if (!recombine_ && !ends && node.spelling.missing && !guides_.empty()) {
      const int32_t bits = 6 * node.spelling.missing, low = node.spelling.code << bits;
      Items after = items[0];
      guides_[0].advance(after, kDelimiter, word_end);
      after.insert(after.end(), items[0].begin(), items[0].end());
      if (!guides_[0].reads_any(after, std::max(low, 0x80), low + (1 << bits))) return;
    }

    float bonus = 0, language = 0;
    for (size_t g = 0; g < guides_.size(); ++g) {
      float guided = Guide::cost(items[g]);
      if (ends) {
        const Item last = guides_[g].finish(items[g]);
        guided = last.cost;
        if (g == 0) node.trace = last.trace;
      } else if (node.spelling.in_word) {  // the word may be complete already
        Items complete = items[g];
        guides_[g].advance(complete, kDelimiter, word_end);
        guided = std::min(guided, Guide::cost(complete));
      }
      if (roles_[g] == kHotwords) guided = node.credit.grant(network, guided, max_bonus_);
      (roles_[g] == kNgrams ? language : bonus) += guided;
    }
    node.cost += cost + bonus - node.bonus, node.bonus = bonus, node.rank = node.cost + language;
    if (!(node.rank < INFINITY)) return;
    if (ends) {
      best_final_ = std::min(best_final_, node.rank);
      finals_.push_back(nodes_.size()), nodes_.push_back(node);
    } else if (node.rank <= bound_) {
      candidates_.push_back({node, int32_t(row), std::move(items)});
    }
    bound_ = std::min(bound_, node.rank + settings_.beam);
  }

  float skip_cost(int32_t from, int32_t to, float slack) const {
    return settings_.skip_cost *
           std::max(speech_(to) - speech_(from) - slack * settings_.skip_frames, 0.f);
  }

  bool near_speech(int32_t frame) const {
    const int32_t last = speech_.size() - 1;
    return speech_(std::min(frame + kNearFrames, last)) -
               speech_(std::max(frame - kNearFrames, 0)) >
           1;
  }

  // Makes the best candidates active, unless they recombine with a better hypothesis.
  void select(std::vector<int32_t>& parents, std::vector<int32_t>& tokens) {
    std::ranges::stable_sort(candidates_, {}, [](const Candidate& c) { return c.node.rank; });
    std::vector<Active> next;
    std::vector<int32_t> rows, replaced, wildcards;
    // Costs seldom fall, so what is already worse than a finished text by a margin cannot win.
    const float limit =
        std::min(bound_, best_final_ + std::min(settings_.beam, 1 + settings_.reach / 4));
    for (Candidate& candidate : candidates_) {
      if (candidate.node.rank > limit || next.size() >= settings_.width) break;
      // A wildcard takes any text, so its variants would crowd out the grammar's own words.
      if (const int32_t place =
              recombine_ || guides_.empty() ? -1 : guides_[0].wildcard_of(candidate.items[0]);
          place >= 0) {
        if (std::ranges::count(wildcards, place) >= kMaxInWildcard) continue;
        wildcards.push_back(place);
      }
      const int32_t index = nodes_.size();
      nodes_.push_back(candidate.node);
      if (recombine(index, replaced)) continue;
      next.push_back({index, std::move(candidate.items)}), rows.push_back(candidate.row);
    }
    active_.clear();
    for (size_t i = 0; i < next.size(); ++i) {
      const auto is_replaced = [&](int32_t old) { return descends(next[i].node, old); };
      if (std::ranges::any_of(replaced, is_replaced)) continue;
      parents.push_back(rows[i]), tokens.push_back(nodes_[next[i].node].token);
      active_.push_back(std::move(next[i]));
    }
  }

  bool descends(int32_t node, int32_t ancestor) const {
    while (node > ancestor) node = nodes_[node].parent;
    return node == ancestor;
  }

  // Returns whether a better hypothesis has begun the same word in the same context.
  bool recombine(int32_t index, std::vector<int32_t>& replaced) {
    const Node& node = nodes_[index];
    if (!node.starts_word || !node.parent || !node.spelling.in_word) return false;
    const uint64_t context =
        recombine_ ? mixed(mixed(node.words[0], node.words[1]), node.word) : node.text;
    const auto [slot, added] = contexts_.try_emplace(context, index);
    const int32_t other = std::exchange(slot->second, index);
    const Node& rival = nodes_[other];
    if (added || node.step - rival.step > kMergeSteps || descends(index, other) ||
        std::abs(node.frame - rival.frame) > kMergeFrames)
      return false;
    const bool loses = rival.rank <= node.rank;
    const Node &winner = loses ? rival : node, &loser = loses ? node : rival;
    if (loses)
      slot->second = other;
    else
      replaced.push_back(other);
    if (winner.parent != loser.parent) {
      const auto token_cost = [&](const Node& n) { return n.cost - nodes_[n.parent].cost; };
      const float extra = token_cost(loser) - token_cost(winner);
      auto inherited = loses ? std::vector<Merge>() : merged_[loser.parent];
      for (Merge& merge : inherited) merge.extra += extra;
      if (winner.text != loser.text) inherited.push_back({loser.parent, extra});
      auto& merges = merged_[winner.parent];
      merges.insert(merges.end(), inherited.begin(), inherited.end());
    }
    return loses;
  }

  // Returns the state of a node after which a word begins, having added every arc that leads there.
  int32_t visit(Arcs& arcs, int32_t boundary) {
    if (const auto [slot, added] = arcs.state_of.try_emplace(boundary, -1); !added)
      return slot->second;
    struct Way {
      int32_t state, from;
      Merge merge;
    };
    std::vector<Way> ways;
    std::vector<Merge> merges = merged_[boundary];
    if (boundary) merges.insert(merges.begin(), {boundary, 0});
    for (const Merge& merge : merges) {
      int32_t first = merge.node;
      while (!nodes_[first].starts_word) first = nodes_[first].parent;
      const int32_t from = nodes_[first].parent;
      if (merge.node != boundary && !is_free(arcs, from)) continue;  // it would close a cycle
      ways.push_back({visit(arcs, from), from, merge});
    }
    for (const Way& way : ways)
      add_arc(arcs, way.state, arcs.states, way.from, way.merge.node, way.merge.extra, 1);
    return arcs.state_of[boundary] = arcs.states++;
  }

  // Returns whether neither a node nor any of its ancestors is being visited.
  bool is_free(const Arcs& arcs, int32_t node) const {
    for (; node >= 0; node = nodes_[node].parent)
      if (const auto slot = arcs.state_of.find(node); slot != arcs.state_of.end())
        return slot->second >= 0;
    return true;
  }

  // Adds a finished path with the words that the first guide read in it.
  void add_guide_path(Arcs& arcs, int32_t final, std::vector<int32_t>& ends) {
    std::vector<Guide::Trace> words;
    for (int32_t at = nodes_[final].trace; at >= 0; at = guides_[0].traces[at].before)
      words.push_back(guides_[0].traces[at]);
    int32_t state = 0, from = 0;
    for (auto word = words.rbegin(); word != words.rend(); ++word) {
      int32_t last = final;
      while (nodes_[last].step > word->step) last = nodes_[last].parent;
      last = std::max(last, from);
      add_arc(arcs, state, arcs.states, from, last, 0, word->word);
      state = arcs.states++, from = last;
    }
    ends.push_back(arcs.source.size());
    add_arc(arcs, state, -1, from, final, 0, 0);
  }

  // Adds an arc for the tokens after node `from`, up to node `last`.
  void add_arc(Arcs& arcs, int32_t source, int32_t target, int32_t from, int32_t last, float extra,
               int32_t word) const {
    const size_t before = arcs.tokens.size();
    float doubt = 0;
    for (int32_t node = last; word && node != from; node = nodes_[node].parent) {
      arcs.tokens.push_back(nodes_[node].token),
          arcs.rows.push_back(nodes_[nodes_[node].parent].row);
      doubt += nodes_[node].doubt;
    }
    std::reverse(arcs.tokens.begin() + before, arcs.tokens.end());
    std::reverse(arcs.rows.begin() + before, arcs.rows.end());
    arcs.source.push_back(source), arcs.target.push_back(target), arcs.word.push_back(word);
    arcs.lengths.push_back(arcs.tokens.size() - before), arcs.doubt.push_back(doubt);
    arcs.cost.push_back(nodes_[last].cost - nodes_[from].cost + extra);
  }

  const TokenTable& tokens_;
  const Speller speller_;
  const Settings settings_;
  const Array<float> speech_;
  const bool recombine_;
  const nb::list kept_;  // keeps the graphs and the models alive
  std::vector<Guide> guides_;
  std::vector<Role> roles_;  // by guide; an n-gram model's costs do not stay on the lattice's arcs
  std::vector<Node> nodes_;
  std::vector<Active> active_;
  std::vector<int32_t> finals_;
  std::unordered_map<uint64_t, int32_t> contexts_;
  std::unordered_map<int32_t, std::vector<Merge>> merged_;  // other words' ends, by lattice state
  float max_bonus_ = 0;
  int32_t step_ = 0, rows_ = 0;
  float best_final_ = INFINITY, bound_ = INFINITY;
  // Reused from step to step.
  std::vector<Candidate> candidates_;
  std::vector<std::pair<float, int32_t>> likely_;
  std::vector<Spelling> spellings_;
  std::unordered_map<uint64_t, size_t> spelling_of_;
  std::vector<int32_t> letters_;
};

// Spells texts that each end in a line feed. Every spelling ends in a delimiter, unless it is
// empty.
nb::tuple spell(const TokenTable& tokens, Array<uint8_t> lines) {
  const Speller speller{view(tokens.folded)};
  std::vector<int32_t> offsets{0}, letters;
  SpellingState state;
  for (const uint8_t& byte : view(lines)) {
    if (byte != '\n') {
      speller.add({&byte, 1}, state, letters);
      continue;
    }
    speller.end_word(state, letters);
    offsets.push_back(letters.size()), state = {};
  }
  return nb::make_tuple(to_numpy(std::move(offsets)), to_numpy(std::move(letters)));
}

}  // namespace

void bind_token_search(nb::module_& module) {
  nb::class_<TokenTable>(module, "TokenTable")
      .def("__init__",
           [](TokenTable* self, Array<int32_t> offsets, Array<uint8_t> bytes, Array<uint8_t> kinds,
              Array<int32_t> folded) {
             require(offsets.size() == kinds.size() + 1, "each token needs an offset and a kind");
             require_offsets(view(offsets), 0, bytes.size(), "the tokens' offsets are not valid");
             new (self) TokenTable{offsets, bytes, kinds, folded};
           })
      .def("spell", &spell);
  nb::class_<LetterGraph>(module, "LetterGraph")
      .def("__init__", [](LetterGraph* self, int32_t start, int32_t word_states,
                          Array<int32_t> offsets, Array<int32_t> ilabels, Array<int32_t> olabels,
                          Array<int32_t> targets, Array<float> costs, Array<float> finals,
                          Array<float> unigrams) {
        const size_t states = finals.size(), arcs = ilabels.size();
        require(offsets.size() == states + 1 && size_t(start) < states && olabels.size() == arcs &&
                    targets.size() == arcs && costs.size() == arcs,
                "the graph's arrays disagree in length");
        require_offsets(view(offsets), 0, arcs, "the graph's offsets are not valid");
        require_indices(view(targets), states, "an arc leads to no state");
        require(unigrams.size() > 0, "the graph has no labels");
        int32_t max_call = 0;
        for (size_t arc = 0; arc < arcs; ++arc) {
          require(olabels(arc) >= 0 && (!ilabels(arc) || size_t(olabels(arc)) < unigrams.size()),
                  "an output label has no word");
          if (!ilabels(arc)) max_call = std::max(max_call, olabels(arc));
        }
        new (self) LetterGraph{start,   word_states, offsets, ilabels,  olabels,
                               targets, costs,       finals,  unigrams, max_call};
      });
  nb::class_<TokenSearch>(module, "TokenSearch")
      .def(
          "__init__",
          [](TokenSearch* self, const TokenTable& tokens, const nb::list& guides,
             Array<float> speech, bool recombine, float beam, size_t width, float reach,
             int max_steps, float skip_cost, int skip_frames, float stall_cost, int stall_tokens,
             bool ends_freely, float max_cost) {
            const Settings settings{beam,        width,      reach,        max_steps,   skip_cost,
                                    skip_frames, stall_cost, stall_tokens, ends_freely, max_cost};
            new (self) TokenSearch(tokens, guides, settings, speech, recombine);
          },
          nb::keep_alive<1, 2>())
      .def("step", &TokenSearch::step)
      .def("lattice", &TokenSearch::lattice);
}

}  // namespace latticework
