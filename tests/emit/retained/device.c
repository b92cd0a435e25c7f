/*
 * One run of a pack's firmware: device FILE [MONITOR_NUMBER...]
 * It resumes from FILE, reports faults of those monitors, rewrites FILE, and prints its output and trouble codes.
 */
#include "pack_logic.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(int argc, char **argv) {
    static pack_state_t state;
    static pack_inputs_t inputs;
    pack_retained_t retained;
    uint32_t codes[PACK_MOST_DTCS];
    FILE *file = fopen(argv[1], "rb");

    pack_init(&state);
    memset(&retained, 0xFF, sizeof(retained));
    if ((file != NULL) && (fread(&retained, 1u, sizeof(retained), file) > 0u) && !pack_resume(&state, &retained)) {
        printf("refused ");
    }
    for (int i = 2; i < argc; i++) {
        pack_report(&state, (pack_monitor_e)atoi(argv[i]), true);
    }
    pack_step(&state, &inputs);
    pack_retain(&state, &retained);
    (void)fwrite(&retained, 1u, sizeof(retained), fopen(argv[1], "wb"));
    printf("%s", state.outputs.on ? "on" : "off");
    for (uint32_t i = 0u; i < pack_stored_dtcs(&state, codes); i++) {
        printf(" %X", (unsigned)codes[i]);
    }
    return 0;
}
