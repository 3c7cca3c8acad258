/* The least a relay could do: receive a frame, send one.
 * reply INTERFACE OFFSET EVERY answers frames of APPID 0x4000 whose smpCnt, at byte OFFSET, is a
 * multiple of EVERY. The answer is the same frame under GOOSE's EtherType. */
#include "socket.h"

int main(int count, char **arguments) {
    if (count != 4) return 2;
    int descriptor = open_sv_socket(arguments[1]);
    int offset = atoi(arguments[2]), every = atoi(arguments[3]);
    unsigned char frame[2048];
    for (;;) {
        ssize_t length = recv(descriptor, frame, sizeof frame, 0);
        if (length < offset + 2 || frame[14] != 0x40 || frame[15] != 0) continue;
        if ((frame[offset] << 8 | frame[offset + 1]) % every) continue;
        frame[13] = 0xB8;
        send(descriptor, frame, length, 0);
    }
}
