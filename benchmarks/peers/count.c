/* count INTERFACE receives SV frames in batches, and prints how many on SIGTERM. */
#include "socket.h"
#include <signal.h>

enum { SLOTS = 64 };
static volatile long total;

static void finish(int number) {
    (void)number;
    printf("{\"frames\": %ld}\n", total);
    exit(0);
}

int main(int count, char **arguments) {
    static unsigned char frames[SLOTS][2048];
    static struct iovec vectors[SLOTS];
    static struct mmsghdr messages[SLOTS];
    if (count != 2) return 2;
    for (int slot = 0; slot < SLOTS; slot++) {
        vectors[slot] = (struct iovec){frames[slot], sizeof frames[slot]};
        messages[slot].msg_hdr = (struct msghdr){.msg_iov = &vectors[slot], .msg_iovlen = 1};
    }
    signal(SIGTERM, finish);
    int descriptor = open_sv_socket(arguments[1]);
    for (;;) {
        int received = recvmmsg(descriptor, messages, SLOTS, MSG_WAITFORONE, NULL);
        if (received > 0) total += received;
    }
}
