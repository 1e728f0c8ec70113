/* Preloaded, this stands in for a file system without fallocate whose quota runs out: of the writes
   that HDF5 makes to files with a name, the first QUOTA_WRITES succeed. So does rewriting the
   header, which takes no more space. */
#define _GNU_SOURCE
#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/uio.h>

int fallocate(int file, int mode, off_t offset, off_t length) {
  errno = EOPNOTSUPP;
  return -1;
}

ssize_t pwrite(int file, const void* bytes, size_t count, off_t offset) {
  static int writes = 0;
  struct stat facts;
  const int free_of_charge =
      fstat(file, &facts) != 0 || facts.st_nlink == 0 || (offset == 0 && writes > 0);
  if (!free_of_charge && writes++ >= atoi(getenv("QUOTA_WRITES"))) {
    errno = EDQUOT;
    return -1;
  }
  const struct iovec piece = {(void*)bytes, count};
  return pwritev(file, &piece, 1, offset);
}

ssize_t pwrite64(int file, const void* bytes, size_t count, off_t offset)
    __attribute__((alias("pwrite")));
