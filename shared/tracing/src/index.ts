// ETW collectors: what profiles and twins ask for, and what to write to a twin device. No I/O.
export {};
