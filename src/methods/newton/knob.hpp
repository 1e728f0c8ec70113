#pragma once
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <map>
#include <string>
namespace shardfit {
inline double knob(const char* name, double value) {
  const char* t = std::getenv(name);
  return t ? std::atof(t) : value;
}
struct Prof {
  std::map<std::string, std::pair<double, int>> t;
  ~Prof() {
    const char* r = std::getenv("OMPI_COMM_WORLD_RANK");
    if (knob("PROF", 0) > 0 && (!r || r[0] == '0')) {
      for (auto& [k, v] : t)
        std::fprintf(stderr, "%s=%.1f/%d ", k.c_str(), v.first * 1e3, v.second);
      std::fprintf(stderr, "\n");
    }
  }
};
inline Prof& prof() {
  static Prof p;
  return p;
}
struct Tm {
  const char* n;
  std::chrono::steady_clock::time_point s = std::chrono::steady_clock::now();
  Tm(const char* m) : n(m) {}
  ~Tm() {
    auto& e = prof().t[n];
    e.first += std::chrono::duration<double>(std::chrono::steady_clock::now() - s).count();
    e.second++;
  }
};
}  // namespace shardfit
