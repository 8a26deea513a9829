"""What the person on duty uses: the live page, marks and mutes, and the notifier."""
