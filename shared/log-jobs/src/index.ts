// A twin device's log jobs, as pure steps over the DM client's file methods.
export {};
