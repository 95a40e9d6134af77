package devsbridge;

/** The steps of a model, in a federation or alone. */
interface Run {
    /** The time of the next step, which may be infinity. It need not be the true one if that is not before `limit`. */
    double next(double limit);

    /** Makes the step that `next` has announced. */
    void step();

    /** Whether something other than the model has ended the run. */
    boolean hasEnded();

    void warn(String doubt);

    /**
     * The model's `main` has ended, after starting so many simulations. `endsAll` says that the run has stopped at a point
     * that the other parts of a split cannot see.
     */
    void close(int simulations, boolean isWithinStep, boolean endsAll);
}
